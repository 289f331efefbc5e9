package org.apache.spark.shuffle.croupier;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.udf;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.spark.SparkConf;
import org.apache.spark.TaskContext;
import org.apache.spark.scheduler.MapStatus;
import org.apache.spark.shuffle.ShuffleHandle;
import org.apache.spark.shuffle.ShuffleWriteMetricsReporter;
import org.apache.spark.shuffle.ShuffleWriter;
import org.apache.spark.shuffle.croupier.harness.App;
import org.apache.spark.shuffle.croupier.harness.Await;
import org.apache.spark.shuffle.croupier.harness.Gate;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.apache.spark.shuffle.croupier.harness.TwoHosts;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;
import org.junit.jupiter.api.Test;
import scala.Option;
import scala.Product2;
import scala.collection.Iterator;

/**
 * Maps deal ids to partitions at random, so no two attempts agree. One map lags until Spark runs a
 * second attempt. Then a server is lost when some reducers have finished and others have not begun.
 * Only the row checksums tell Spark that the finished reducers must run again too.
 */
class RandomOutputTest {
  private static final int IDS = 40_000;
  private static final int MAPS = 4;
  private static final int REDUCERS = 8;

  @Test
  void givesEveryIdOnce() throws Exception {
    Data.assertEachOnce(IDS, run(CroupierShuffleManager.class));
  }

  @Test
  void wouldLoseOrDoubleIdsIfTheChecksumWereZero() throws Exception {
    List<Long> ids = run(ManagerWithoutChecksums.class);
    assertThrows(AssertionError.class, () -> Data.assertEachOnce(IDS, ids));
  }

  private static List<Long> run(Class<?> manager) throws Exception {
    try (Servers servers = new Servers(3);
        TwoHosts hosts = new TwoHosts();
        App app =
            new App(
                servers
                    .plugInto(speculating(hosts))
                    .set("spark.shuffle.manager", manager.getName()))) {
      Gate gate = Gate.closed();
      var deal = udf(dealWithOneLaggingMap(), DataTypes.IntegerType);
      var hold = udf(holdLateReducers(gate), DataTypes.LongType);
      // Spark is not told that the function is random. It could not roll back the last stage, so
      // another shuffle follows the reducers.
      var query =
          app.sql
              .range(0, IDS, 1, MAPS)
              .repartition(REDUCERS, deal.apply(col("id")))
              .select(hold.asNondeterministic().apply(col("id")).as("id"))
              .repartition(2, col("id"))
              .as(Encoders.LONG());
      var ids = CompletableFuture.supplyAsync(query::collectAsList);
      gate.awaitTask();
      boolean speculated =
          app.takeTasks().stream()
              .anyMatch(
                  task -> App.isMap(task) && App.succeeded(task) && task.taskInfo().speculative());
      servers.get(Data.serversOfMaps(0).get(0)).kill();
      gate.open();
      assertTrue(speculated, "No second attempt won");
      return ids.get();
    }
  }

  private static SparkConf speculating(TwoHosts hosts) {
    return hosts
        .conf()
        .set("spark.speculation", "true")
        .set("spark.speculation.quantile", "0.75")
        .set("spark.speculation.multiplier", "1")
        .set("spark.speculation.efficiency.enabled", "false")
        .set("spark.croupier.retries", "1")
        .set("spark.croupier.batchSize", "4k")
        .set("spark.croupier.bufferSize", "64k");
  }

  /** The first attempt of the last map stops near its end, with much sent, until it is killed. */
  private static UDF1<Long, Integer> dealWithOneLaggingMap() {
    return id -> {
      TaskContext task = TaskContext.get();
      if (id == IDS - 1 && task.attemptNumber() == 0 && task.stageAttemptNumber() == 0) {
        Await.until("another attempt wins", task::isInterrupted);
        task.killTaskIfInterrupted();
      }
      return ThreadLocalRandom.current().nextInt();
    };
  }

  private static UDF1<Long, Long> holdLateReducers(Gate gate) {
    AtomicBoolean passed = new AtomicBoolean();
    return id -> {
      if (TaskContext.getPartitionId() >= REDUCERS / 2 && !passed.getAndSet(true)) {
        gate.pass();
      }
      return id;
    };
  }

  /** The plug-in, but for a checksum of 0 in every map's status. */
  public static final class ManagerWithoutChecksums extends CroupierShuffleManager {
    public ManagerWithoutChecksums(SparkConf conf, boolean isDriver) {
      super(conf, isDriver);
    }

    @Override
    public <K, V> ShuffleWriter<K, V> getWriter(
        ShuffleHandle handle, long mapId, TaskContext task, ShuffleWriteMetricsReporter metrics) {
      ShuffleWriter<K, V> writer = super.getWriter(handle, mapId, task, metrics);
      return new ShuffleWriter<>() {
        @Override
        public void write(Iterator<Product2<K, V>> records) throws IOException {
          writer.write(records);
        }

        @Override
        public Option<MapStatus> stop(boolean success) {
          return writer
              .stop(success)
              .map(
                  real ->
                      SparkInternals.mapStatus(
                          real.location(), getPartitionLengths(), mapId, new Object[0]));
        }

        @Override
        public long[] getPartitionLengths() {
          return writer.getPartitionLengths();
        }
      };
    }
  }
}
