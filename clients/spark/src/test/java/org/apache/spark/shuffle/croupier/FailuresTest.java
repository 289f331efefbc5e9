package org.apache.spark.shuffle.croupier;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.ExceptionFailure;
import org.apache.spark.FetchFailed;
import org.apache.spark.HashPartitioner;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.shuffle.croupier.harness.App;
import org.apache.spark.shuffle.croupier.harness.Await;
import org.apache.spark.shuffle.croupier.harness.Gate;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Executors and servers are killed at chosen moments. A killed server stays dead. */
class FailuresTest {
  /** Four tests each cost a server, and two must be left. */
  private static final int SERVERS = 6;

  private static final int MAPS = 12;

  private static Servers servers;
  private static App app;

  @BeforeAll
  static void start() throws Exception {
    servers = new Servers(SERVERS);
    app = new App(servers.plugInto(App.cluster()).set("spark.croupier.retries", "2"));
  }

  @BeforeEach
  void forgetEarlierTasks() throws Exception {
    app.takeTasks();
  }

  @AfterAll
  static void stop() {
    app.close();
    servers.close();
  }

  @Test
  void runsNoMapAgainWhenEveryExecutorIsKilled() throws Exception {
    var shuffled = mapped(1000, 3);
    var lost = app.context.sc().getExecutorIds().toSet();
    assertEquals(2, App.executorProcesses().size());
    App.executorProcesses().forEach(App::kill);
    Await.until(
        "Spark misses the executors",
        () -> !app.context.sc().getExecutorIds().exists(lost::contains));
    app.awaitExecutors(2);

    Data.assertEachOnce(MAPS * 1000, Data.checkedIds(shuffled).collect());
    assertEquals(List.of(), mapsRun(app.takeTasks()));
  }

  @Test
  void runsAMapElsewhereWhenItsServerIsKilledDuringTheWrite() throws Exception {
    Gate gate = Gate.closed();
    long[] before = IntStream.range(0, SERVERS).mapToLong(FailuresTest::bytesIn).toArray();
    var held =
        JavaPairRDD.fromJavaRDD(Data.padded(app, 1, 12_000, 1000).map(Data.holdAt(gate, 6000)));
    var ids = Data.checkedIds(held.partitionBy(new HashPartitioner(3))).collectAsync();
    gate.awaitTask();
    int victim =
        IntStream.range(0, SERVERS).filter(at -> bytesIn(at) > before[at]).findAny().orElseThrow();
    servers.get(victim).kill();
    gate.open();

    Data.assertEachOnce(12_000, ids.get());
    assertTrue(anyEndedWith(ExceptionFailure.class, app.takeTasks()));
  }

  @Test
  void runsOnlyItsMapsAgainWhenAServerIsKilledBetweenStages() throws Exception {
    var shuffled = mapped(1000, 3);
    List<Integer> homes = Data.serversOfMaps(Data.shuffleId(shuffled));
    servers.get(homes.get(0)).kill();

    Data.assertEachOnce(MAPS * 1000, Data.checkedIds(shuffled).collect());
    assertOnlyMapsOf(homes.get(0), homes);
  }

  @Test
  void runsOnlyItsMapsAgainWhenAServerRestartsEmpty() throws Exception {
    var shuffled = mapped(1000, 3);
    List<Integer> homes = Data.serversOfMaps(Data.shuffleId(shuffled));
    servers.get(homes.get(0)).restart();

    Data.assertEachOnce(MAPS * 1000, Data.checkedIds(shuffled).collect());
    assertOnlyMapsOf(homes.get(0), homes);
  }

  @Test
  void runsAMapAgainWhenItsServerIsKilledDuringTheRead() throws Exception {
    Gate gate = Gate.closed();
    // The reply is larger than the sockets' buffers, so the kill cuts it.
    var shuffled = Data.padded(app, 1, 60_000, 1000).partitionBy(new HashPartitioner(1));
    var ids = Data.checkedIds(shuffled).map(Data.holdAt(gate, 1000)).collectAsync();
    gate.awaitTask();
    servers.get(Data.serversOfMaps(Data.shuffleId(shuffled)).get(0)).kill();
    gate.open();

    Data.assertEachOnce(60_000, ids.get());
    assertTrue(anyEndedWith(FetchFailed.class, app.takeTasks()));
  }

  /** Gives a shuffle whose maps have run. */
  private static JavaPairRDD<Long, byte[]> mapped(int perMap, int partitions) throws Exception {
    var shuffled = Data.padded(app, MAPS, perMap, 100).partitionBy(new HashPartitioner(partitions));
    assertFalse(shuffled.isEmpty());
    assertEquals(MAPS, mapsRun(app.takeTasks()).size());
    return shuffled;
  }

  private static void assertOnlyMapsOf(int victim, List<Integer> homes) throws Exception {
    List<Integer> lost =
        IntStream.range(0, MAPS).filter(map -> homes.get(map) == victim).boxed().toList();
    assertTrue(lost.size() < MAPS, "One server held every map");
    assertEquals(lost, mapsRun(app.takeTasks()));
  }

  private static List<Integer> mapsRun(List<SparkListenerTaskEnd> tasks) {
    return tasks.stream()
        .filter(App::isMap)
        .map(task -> task.taskInfo().partitionId())
        .sorted()
        .toList();
  }

  private static boolean anyEndedWith(Class<?> reason, List<SparkListenerTaskEnd> tasks) {
    return tasks.stream().map(SparkListenerTaskEnd::reason).anyMatch(reason::isInstance);
  }

  private static long bytesIn(int server) {
    return servers.get(server).isAlive() ? servers.get(server).metric("bytes_in_total") : 0;
  }
}
