package org.apache.spark.shuffle.croupier;

import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.summingLong;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.ToLongFunction;
import java.util.stream.LongStream;
import org.apache.spark.BarrierTaskContext;
import org.apache.spark.HashPartitioner;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.executor.TaskMetrics;
import org.apache.spark.rdd.ShuffledRDD;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.serializer.JavaSerializer;
import org.apache.spark.serializer.KryoSerializer;
import org.apache.spark.serializer.Serializer;
import org.apache.spark.shuffle.croupier.harness.App;
import org.apache.spark.shuffle.croupier.harness.Await;
import org.apache.spark.shuffle.croupier.harness.Gate;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import scala.Tuple2;
import scala.collection.Iterator;
import scala.runtime.AbstractFunction1;

/** Jobs of every shape, on a healthy cluster. Each answer is checked against plain Java's. */
class JobsTest {
  private static Servers servers;
  private static App app;

  @BeforeAll
  static void start() throws Exception {
    servers = new Servers(2, "--max-batch", "1MiB", "--stall-timeout", "2");
    app = new App(servers.plugInto(App.cluster()).set("spark.croupier.bufferSize", "4m"));
  }

  @AfterEach
  void noTaskFailed() throws Exception {
    assertEquals(List.of(), failures(app.takeTasks()));
  }

  @AfterAll
  static void stopEmptiesTheServers() {
    try (Servers running = servers) {
      long held = running.metric("shuffles");
      app.close();
      assertTrue(held > 0);
      assertEquals(0, running.metric("shuffles"));
    }
  }

  @Test
  void combinesOnTheMapSide() {
    var sums = Data.ids(app, 4, 50_000).mapToPair(id -> new Tuple2<>(id % 1000, id));
    assertEquals(
        LongStream.range(0, 200_000)
            .boxed()
            .collect(groupingBy(id -> id % 1000, summingLong(id -> id))),
        new HashMap<>(sums.reduceByKey(Long::sum, 5).collectAsMap()));
  }

  @Test
  void combinesIntoAnotherType() {
    var lengths =
        Data.ids(app, 4, 100)
            .mapToPair(id -> new Tuple2<>(id % 2, "abc"))
            .combineByKey(String::length, (sum, text) -> sum + text.length(), Integer::sum, 3);
    assertEquals(Map.of(0L, 600, 1L, 600), new HashMap<>(lengths.collectAsMap()));
  }

  @Test
  void groupsAndJoins() {
    var left = Data.ids(app, 3, 1000).mapToPair(id -> new Tuple2<>(id % 7, id)).groupByKey(4);
    var right = Data.ids(app, 2, 3).mapToPair(id -> new Tuple2<>(id, "name " + id));
    var joined = left.join(right, 3).values().collect();
    assertEquals(6, joined.size());
    for (var pair : joined) {
      long key = Long.parseLong(pair._2().substring(5));
      List<Long> group = new ArrayList<>();
      pair._1().forEach(group::add);
      group.sort(null);
      assertEquals(LongStream.range(0, 3000).filter(id -> id % 7 == key).boxed().toList(), group);
    }
  }

  @Test
  void sortsByKey() {
    var sorted =
        Data.ids(app, 4, 10_000).mapToPair(id -> new Tuple2<>("k" + id, id)).sortByKey(false, 5);
    assertEquals(
        LongStream.range(0, 40_000)
            .mapToObj(id -> "k" + id)
            .sorted(Comparator.reverseOrder())
            .toList(),
        sorted.keys().collect());
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void keepsEachMapsOrderWithinAPartition(boolean kryo) {
    var conf = app.context.getConf();
    Serializer serializer = kryo ? new KryoSerializer(conf) : new JavaSerializer(conf);
    var shuffled = Data.padded(app, 3, 20_000, 300).partitionBy(new HashPartitioner(4));
    ((ShuffledRDD<?, ?, ?>) shuffled.rdd()).setSerializer(serializer);
    List<List<Long>> partitions = Data.checkedIds(shuffled).glom().collect();
    for (int partition = 0; partition < 4; partition++) {
      int wanted = partition;
      assertEquals(
          LongStream.range(0, 60_000)
              .filter(id -> id % 4 == wanted)
              .boxed()
              .collect(groupingBy(id -> id / 20_000)),
          partitions.get(partition).stream().collect(groupingBy(id -> id / 20_000)));
    }
  }

  @Test
  void carriesRecordsLargerThanABatch() {
    var shuffled = Data.padded(app, 3, 2, 5 << 20).partitionBy(new HashPartitioner(2));
    Data.assertEachOnce(6, Data.checkedIds(shuffled).collect());
    Row row =
        app.sql
            .sql(
                "select concat_ws('', transform(sequence(1, 100000), i -> md5(string(i + id)))) s from range(1)")
            .selectExpr("s", "md5(s) digest")
            .repartition(3)
            .selectExpr("length(s)", "md5(s) = digest")
            .first();
    assertEquals("[3200000,true]", row.toString());
  }

  @Test
  void takesTenThousandPartitions() {
    long before = servers.metric("rows_in_total");
    var shuffled = Data.padded(app, 3, 10_000, 10).partitionBy(new HashPartitioner(10_000));
    var placed =
        Data.checkedIds(shuffled)
            .mapPartitionsWithIndex(
                (partition, ids) -> {
                  List<Long> own = new ArrayList<>();
                  ids.forEachRemaining(id -> own.add(id % 10_000 == partition ? id : -1L));
                  return own.iterator();
                },
                true);
    Data.assertEachOnce(30_000, placed.coalesce(4).collect());
    assertTrue(servers.metric("rows_in_total") - before >= 30_000);
  }

  @Test
  void leavesMorePartitionsThanAServerTakesToSpark() {
    long before = servers.metric("rows_in_total");
    var shuffled = Data.padded(app, 2, 5, 10).partitionBy(new HashPartitioner(65_537));
    assertArrayEquals(Data.padding(7, 10), shuffled.lookup(7L).get(0));
    assertEquals(before, servers.metric("rows_in_total"));
  }

  @Test
  void readsShufflesWithEmptyMapsOrNone() {
    var few = Data.padded(app, 4, 10, 10).filter(pair -> pair._1() < 3);
    Data.assertEachOnce(3, Data.checkedIds(few.partitionBy(new HashPartitioner(8))).collect());
    assertEquals(0, few.filter(pair -> false).groupByKey(3).count());
    assertEquals(0, app.context.emptyRDD().repartition(2).count());
  }

  @Test
  void resumesAfterAPausePastTheStallTimeout() throws Exception {
    Gate gate = Gate.closed();
    var shuffled = Data.padded(app, 4, 20_000, 1000).partitionBy(new HashPartitioner(1));
    // This seals both servers. Until then, the one that is asked ahead has no reply to stall.
    shuffled.count();
    long cutBefore = cutReplies();
    var ids = Data.checkedIds(shuffled).map(Data.holdAt(gate, 1000)).collectAsync();
    gate.awaitTask();
    Await.until("both servers cut their replies", () -> cutReplies() >= cutBefore + 2);
    gate.open();
    Data.assertEachOnce(80_000, ids.get());
  }

  @Test
  void runsBarrierStagesOnBothSides() {
    var written = inBarrier(Data.ids(app, 2, 1000));
    Data.assertEachOnce(2000, inBarrier(written.repartition(2)).collect());
  }

  @Test
  void reportsWhatTheServersCounted() throws Exception {
    long in = servers.metric("bytes_in_total");
    long out = servers.metric("bytes_out_total");
    Data.padded(app, 4, 5000, 100).partitionBy(new HashPartitioner(3)).count();
    var tasks = app.takeTasks();
    assertEquals(List.of(), failures(tasks));
    assertEquals(
        servers.metric("bytes_in_total") - in,
        sum(tasks, m -> m.shuffleWriteMetrics().bytesWritten()));
    assertEquals(
        servers.metric("bytes_out_total") - out,
        sum(tasks, m -> m.shuffleReadMetrics().remoteBytesRead()));
    assertEquals(20_000, sum(tasks, m -> m.shuffleWriteMetrics().recordsWritten()));
    assertEquals(20_000, sum(tasks, m -> m.shuffleReadMetrics().recordsRead()));
    assertEquals(4 * 3, sum(tasks, m -> m.shuffleReadMetrics().remoteBlocksFetched()));
    assertTrue(sum(tasks, m -> m.shuffleWriteMetrics().writeTime()) > 0);
  }

  @Test
  void deletesAShuffleThatSparkHasCleanedUp() throws Exception {
    var kept = Data.padded(app, 2, 10, 10).partitionBy(new HashPartitioner(2));
    var dropped = Data.padded(app, 2, 10, 10).partitionBy(new HashPartitioner(2));
    assertEquals(40, kept.union(dropped).count());
    assertTrue(isHeld(dropped));
    dropped.rdd().cleanShuffleDependencies(true);
    Await.until("the shuffle is deleted", () -> !isHeld(dropped));
    assertTrue(isHeld(kept));
  }

  @Test
  void placesNoReducerByWhereOutputLies() {
    var shuffled = Data.padded(app, 1, 10, 10).partitionBy(new HashPartitioner(1));
    assertEquals(10, shuffled.count());
    assertTrue(app.context.sc().getPreferredLocs(shuffled.rdd(), 0).isEmpty());
  }

  @Test
  void splitsASkewedJoin() {
    SparkSession sql = withoutBroadcasts();
    sql.conf().set("spark.sql.adaptive.skewJoin.skewedPartitionThresholdInBytes", "50k");
    sql.conf().set("spark.sql.adaptive.advisoryPartitionSizeInBytes", "50k");
    sql.conf().set("spark.sql.adaptive.forceOptimizeSkewedJoin", "true");
    Dataset<Row> facts =
        sql.range(0, 100_000, 1, 10).selectExpr("if(id % 10 < 8, 0, id % 1000) k", "id");
    Dataset<Row> names = sql.range(0, 1000, 1, 3).selectExpr("id k");
    Dataset<Row> joined = facts.join(names, "k").select("id");
    Data.assertEachOnce(100_000, firstColumn(joined));
    assertFinalPlanHas(joined, "skew=true", "skewed");
  }

  @Test
  void coalescesSmallPartitions() {
    Dataset<Row> distinct =
        withoutBroadcasts().range(0, 40_000, 1, 4).selectExpr("id % 10000").distinct();
    Data.assertEachOnce(10_000, firstColumn(distinct));
    assertFinalPlanHas(distinct, "AQEShuffleRead coalesced");
  }

  @Test
  void reusesAnExchange() {
    Dataset<Row> pairs =
        withoutBroadcasts()
            .sql(
                "with t as (select id % 500 k, max(id) m from range(0, 5000, 1, 3) group by 1) "
                    + "select a.m + b.m - 9000 - a.k from t a join t b on a.k = b.k");
    Data.assertEachOnce(500, firstColumn(pairs));
    assertFinalPlanHas(pairs, "ReusedExchange");
  }

  /** With many reducers each task reads a part of one map, and with few it reads several maps. */
  @ParameterizedTest
  @ValueSource(strings = {"1k", "64m"})
  void readsByMapOnceAJoinBecomesABroadcast(String advisorySize) {
    SparkSession sql = withoutBroadcasts();
    sql.conf().set("spark.sql.adaptive.autoBroadcastJoinThreshold", "100k");
    sql.conf().set("spark.sql.adaptive.advisoryPartitionSizeInBytes", advisorySize);
    sql.conf().set("spark.sql.adaptive.coalescePartitions.minPartitionSize", "1k");
    Dataset<Row> facts = sql.range(0, 50_000, 1, 4).selectExpr("id % 1000 k", "id");
    Dataset<Row> joined = facts.join(sql.range(0, 1000, 1, 3).selectExpr("id k"), "k").select("id");
    Data.assertEachOnce(50_000, firstColumn(joined));
    // Spark picks the side to broadcast by the dataSize metric, so this checks that too.
    assertFinalPlanHas(joined, "AQEShuffleRead local", "BuildRight");
  }

  private static SparkSession withoutBroadcasts() {
    SparkSession sql = app.sql.newSession();
    sql.conf().set("spark.sql.autoBroadcastJoinThreshold", "-1");
    sql.conf().set("spark.sql.shuffle.partitions", "20");
    return sql;
  }

  private static List<Long> firstColumn(Dataset<Row> rows) {
    return rows.collectAsList().stream().map(row -> row.getLong(0)).toList();
  }

  private static void assertFinalPlanHas(Dataset<Row> query, String... marks) {
    String plan = query.queryExecution().executedPlan().toString().split("== Initial Plan ==")[0];
    assertFalse(plan.contains("isFinalPlan=false"), plan);
    for (String mark : marks) {
      assertTrue(plan.contains(mark), plan);
    }
  }

  private static JavaRDD<Long> inBarrier(JavaRDD<Long> ids) {
    var waited = ids.rdd().barrier().mapPartitions(new Barrier(), false, ids.classTag());
    return JavaRDD.fromRDD(waited, ids.classTag());
  }

  private static final class Barrier extends AbstractFunction1<Iterator<Long>, Iterator<Long>>
      implements Serializable {
    private static final long serialVersionUID = 1;

    @Override
    public Iterator<Long> apply(Iterator<Long> ids) {
      BarrierTaskContext.get().barrier();
      return ids;
    }
  }

  private static boolean isHeld(JavaPairRDD<?, ?> shuffled) throws Exception {
    String pattern = "spark\\.[^.]+\\." + Data.shuffleId(shuffled) + "\\..*";
    return servers.get(0).shuffleIds().stream().anyMatch(id -> id.matches(pattern));
  }

  private static long cutReplies() {
    return servers.metric("http_request_duration_seconds_count", "status=\"cut\"");
  }

  private static List<String> failures(List<SparkListenerTaskEnd> tasks) {
    return tasks.stream()
        .filter(task -> !App.succeeded(task))
        .map(task -> task.reason().toString())
        .toList();
  }

  private static long sum(List<SparkListenerTaskEnd> tasks, ToLongFunction<TaskMetrics> metric) {
    return tasks.stream().map(SparkListenerTaskEnd::taskMetrics).mapToLong(metric).sum();
  }
}
