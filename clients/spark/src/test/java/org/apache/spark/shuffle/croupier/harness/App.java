package org.apache.spark.shuffle.croupier.harness;

import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeoutException;
import org.apache.spark.SparkConf;
import org.apache.spark.Success$;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.sql.SparkSession;

/** A Spark application whose driver is this process, with a record of its tasks. */
public final class App implements AutoCloseable {
  public final SparkSession sql;
  public final JavaSparkContext context;
  private final List<SparkListenerTaskEnd> tasks = new CopyOnWriteArrayList<>();

  /** Starts the application, and waits for the executors that its settings ask for. */
  public App(SparkConf conf) {
    sql = SparkSession.builder().config(conf).getOrCreate();
    context = JavaSparkContext.fromSparkContext(sql.sparkContext());
    context
        .sc()
        .addSparkListener(
            new SparkListener() {
              @Override
              public void onTaskEnd(SparkListenerTaskEnd task) {
                tasks.add(task);
              }
            });
    awaitExecutors(conf.getInt("spark.executor.instances", 0));
  }

  /** The settings for executors that are processes of their own, each with one core. */
  public static SparkConf cluster(int executors, int memoryMib) {
    return local()
        .setMaster("local-cluster[" + executors + ",1," + memoryMib + "]")
        .set("spark.executor.instances", Integer.toString(executors))
        .set("spark.executor.memory", memoryMib + "m");
  }

  public static SparkConf cluster() {
    return cluster(2, 700);
  }

  /** The settings for two cores within the driver, which start in a fraction of the time. */
  public static SparkConf local() {
    return new SparkConf(false)
        .setAppName("test")
        .setMaster("local[2]")
        .set("spark.ui.enabled", "false")
        .set("spark.driver.host", "127.0.0.1");
  }

  /** Gives the tasks that have ended since the last call. */
  public List<SparkListenerTaskEnd> takeTasks() throws TimeoutException {
    context.sc().listenerBus().waitUntilEmpty();
    List<SparkListenerTaskEnd> taken = List.copyOf(tasks);
    tasks.subList(0, taken.size()).clear();
    return taken;
  }

  public static boolean succeeded(SparkListenerTaskEnd task) {
    return task.reason() == Success$.MODULE$;
  }

  public static boolean isMap(SparkListenerTaskEnd task) {
    return task.taskType().equals("ShuffleMapTask");
  }

  public int executorCount() {
    return context.sc().getExecutorIds().size();
  }

  public void awaitExecutors(int count) {
    Await.until(count + " executors are up", () -> count == 0 || executorCount() == count);
  }

  /** The executors that this driver has started. */
  public static List<ProcessHandle> executorProcesses() {
    return ProcessHandle.current()
        .children()
        .filter(child -> child.info().command().orElse("").endsWith("/java"))
        .toList();
  }

  /** Ends an executor as a crash would. Spark starts another in its place. */
  public static void kill(ProcessHandle executor) {
    executor.destroyForcibly();
    executor.onExit().join();
  }

  @Override
  public void close() {
    sql.stop();
  }
}
