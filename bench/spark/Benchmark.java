import static org.apache.spark.sql.functions.col;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.apache.spark.MapOutputTrackerMaster;
import org.apache.spark.SparkConf;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.shuffle.croupier.harness.App;
import org.apache.spark.shuffle.croupier.harness.Await;
import org.apache.spark.shuffle.croupier.harness.ServerProcess;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.apache.spark.shuffle.croupier.harness.Tpc;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/**
 * Times one part of the benchmark on one shuffle, and writes the figures as JSON. scripts/spark.js
 * runs it for both shuffles, and compares their times and their answers.
 *
 * <p>Two executors of one core each, the driver and the server all share this machine.
 */
public final class Benchmark {
  private static final int EXECUTORS = 2;
  private static final int EXECUTOR_MIB = 2048;

  /** With its key, a row of the sort has 100 bytes. */
  private static final int PAYLOAD_WORDS = 11;

  private static final int ROW_BYTES = 100;

  private final App app;
  private final Servers servers;
  private final double scale;

  /** The two shuffles must give the same {@code answer}. */
  public record Figure(String job, String answer, double seconds, double serverSeconds) {}

  private Benchmark(App app, Servers servers, double scale) {
    this.app = app;
    this.servers = servers;
    this.scale = scale;
  }

  /** Takes the part, "spark" or "croupier", the scale of the data, and the file to write. */
  public static void main(String[] args) throws Exception {
    boolean croupier = args[1].equals("croupier");
    double scale = Double.parseDouble(args[2]);
    SparkConf conf = profiled(App.cluster(EXECUTORS, EXECUTOR_MIB));
    try (Servers servers = new Servers(croupier ? 1 : 0, "--memory", "4GiB");
        App app = new App(croupier ? servers.plugInto(conf) : conf)) {
      Benchmark benchmark = new Benchmark(app, servers, scale);
      List<Figure> figures =
          switch (args[0]) {
            case "tpch" -> benchmark.tpch();
            case "sort" -> benchmark.sort();
            case "blocks" -> benchmark.smallBlocks();
            case "kill" -> benchmark.killedExecutor();
            default -> throw new IllegalArgumentException("There is no part " + args[0]);
          };
      new ObjectMapper().writeValue(new File(args[3]), figures);
    }
  }

  private List<Figure> tpch() throws Exception {
    Tpc.TPCH.load(app.sql);
    Callable<Object> all = () -> answers(Tpc.TPCH.queries);
    answers(List.of("q3", "q13", "q18"));
    return List.of(median(1, "TPC-H, 22 queries at scale factor %s".formatted(scale), all));
  }

  private int answers(List<String> queries) throws Exception {
    List<List<String>> answers = new ArrayList<>();
    for (String query : queries) {
      answers.add(Tpc.TPCH.answer(app.sql, query));
    }
    return answers.hashCode();
  }

  private List<Figure> sort() throws Exception {
    long rows = (long) (scale * 2e9 / ROW_BYTES);
    sorted(rows / 10);
    return List.of(median(3, "Sorting %.1f GB".formatted(2 * scale), () -> sorted(rows)));
  }

  private Object sorted(long rows) {
    app.sql.conf().set("spark.sql.shuffle.partitions", "32");
    return consume(randomRows(rows, 16).sort("key"));
  }

  private List<Figure> smallBlocks() throws Exception {
    int maps = Math.max(2, (int) (500 * scale));
    int partitions = 2000;
    dealt(Math.max(2, maps / 10), partitions / 4);
    String job = "%d maps by %,d partitions, 4 rows a block".formatted(maps, partitions);
    return List.of(median(1, job, () -> dealt(maps, partitions)));
  }

  private Object dealt(int maps, int partitions) {
    return consume(randomRows(4L * maps * partitions, maps).repartition(partitions, col("key")));
  }

  /** The kill comes when the maps have finished and the reducers begin, which is halfway. */
  private List<Figure> killedExecutor() throws Exception {
    int maps = 16;
    long rows = (long) (scale * 8e6);
    Callable<Object> job = () -> hashedTwice(rows, maps);
    hashedTwice(rows / 5, maps);
    Figure calm = median(1, "A job of two stages", job);
    AtomicInteger mapsLeft = new AtomicInteger();
    app.context
        .sc()
        .addSparkListener(
            new SparkListener() {
              @Override
              public void onTaskEnd(SparkListenerTaskEnd task) {
                if (App.isMap(task) && mapsLeft.decrementAndGet() == 0) {
                  App.kill(App.executorProcesses().get(0));
                }
              }
            });
    Figure killed =
        median(
            1,
            "The same, with an executor killed halfway",
            () -> {
              mapsLeft.set(maps);
              return job.call();
            });
    return List.of(calm, killed);
  }

  /** Both stages do the same work on each row, as jobs that parse or score their input do. */
  private Object hashedTwice(long rows, int maps) {
    String work = "sha2(sha2(sha2(%s, 512), 512), 256) as text";
    Dataset<Row> mapped =
        app.sql.range(0, rows, 1, maps).selectExpr("id", work.formatted("string(id)"));
    return consume(mapped.repartition(maps, col("id")).selectExpr("id", work.formatted("text")));
  }

  /** Rows that no codec can compress, and that are cheap to make. */
  private Dataset<Row> randomRows(long rows, int maps) {
    List<String> columns = new ArrayList<>(List.of("xxhash64(id) as key", "hash(id) as tag"));
    IntStream.range(0, PAYLOAD_WORDS)
        .forEach(word -> columns.add("xxhash64(id, %d) as w%1$d".formatted(word)));
    return app.sql.range(0, rows, 1, maps).selectExpr(columns.toArray(String[]::new));
  }

  /** Reads every row, and gives their number and the sum of their hashes. */
  private static Object consume(Dataset<Row> rows) {
    return rows.queryExecution()
        .toRdd()
        .toJavaRDD()
        .aggregate(0L, (sum, row) -> sum + (1L << 32) + row.hashCode(), Long::sum);
  }

  /**
   * Runs the job {@code runs} times, unless the command gave a number, and gives the middle run.
   */
  private Figure median(int runs, String name, Callable<Object> job) throws Exception {
    List<Figure> figures = new ArrayList<>();
    while (figures.size() < Integer.getInteger("croupier.runs", runs)) {
      app.awaitExecutors(EXECUTORS);
      dropOldShuffles();
      double serverBefore = serverSeconds();
      long start = System.nanoTime();
      String answer = job.call().toString();
      double seconds = (System.nanoTime() - start) / 1e9;
      figures.add(new Figure(name, answer, seconds, serverSeconds() - serverBefore));
      System.err.printf(
          "%s, on %s: %.1f s%n", name, servers.urls().isEmpty() ? "Spark" : "Croupier", seconds);
    }
    figures.sort(Comparator.comparing(Figure::seconds));
    return figures.get(figures.size() / 2);
  }

  /** Spark would keep them until its driver collects garbage. */
  private void dropOldShuffles() {
    var tracker = (MapOutputTrackerMaster) app.context.env().mapOutputTracker();
    tracker
        .shuffleStatuses()
        .keySet()
        .toList()
        .foreach(
            id -> {
              app.context.sc().cleaner().get().doCleanupShuffle((Integer) id, true);
              return id;
            });
    Await.until("the server is empty", () -> servers.metric("shuffles") == 0);
  }

  private double serverSeconds() {
    return servers.alive().map(ServerProcess::cpuTime).mapToLong(time -> time.toMillis()).sum()
        / 1e3;
  }

  /** Has each executor write a Java Flight Recorder file, if the command asked for that. */
  private static SparkConf profiled(SparkConf conf) throws Exception {
    String folder = System.getProperty("croupier.profile");
    if (folder == null) {
      return conf;
    }
    Files.createDirectories(Path.of(folder));
    return conf.set(
        "spark.executor.extraJavaOptions",
        "-XX:+UnlockDiagnosticVMOptions -XX:+DebugNonSafepoints -XX:StartFlightRecording=settings=profile,filename="
            + folder);
  }
}
