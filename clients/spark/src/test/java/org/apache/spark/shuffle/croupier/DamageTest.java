package org.apache.spark.shuffle.croupier;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.api.Named.named;

import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.spark.HashPartitioner;
import org.apache.spark.TaskContext;
import org.apache.spark.shuffle.croupier.harness.App;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.apache.spark.shuffle.croupier.harness.TamperingProxy;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * A reply that is not what the maps wrote is mended or is a fetch failure, never a wrong answer.
 */
class DamageTest {
  private static Servers servers;
  private static TamperingProxy proxy;
  private static App app;

  @BeforeAll
  static void start() throws Exception {
    servers = new Servers(1);
    proxy = new TamperingProxy(servers.get(0));
    app =
        new App(
            servers
                .plugInto(App.local())
                .setMaster("local[1,2]")
                .set("spark.croupier.servers", proxy.url()));
  }

  @AfterAll
  static void stop() {
    app.close();
    proxy.close();
    servers.close();
  }

  static Stream<Named<Consumer<List<byte[]>>>> damage() {
    return Stream.of(
        named("the first block is missing", tuples -> tuples.remove(0)),
        named("a middle block is missing", tuples -> tuples.remove(2)),
        named("the last block is missing", tuples -> tuples.remove(tuples.size() - 1)),
        named("all blocks are missing", List::clear),
        named("a block is doubled", tuples -> tuples.add(2, tuples.get(1))),
        named("the last block is doubled", tuples -> tuples.add(tuples.get(tuples.size() - 1))),
        named("a bit of the data is flipped", tuples -> tuples.get(1)[1000] ^= 1),
        named("a bit of the record count is flipped", tuples -> tuples.get(1)[22] ^= 1),
        named("a bit of the map id is flipped", tuples -> tuples.get(1)[20] ^= 1));
  }

  static Stream<Named<Consumer<List<byte[]>>>> mishaps() {
    return Stream.of(
        named("blocks come in reverse", Collections::reverse),
        named("the reply ends within a block", tuples -> cutWithin(3, tuples)));
  }

  @ParameterizedTest
  @MethodSource("damage")
  void failsTheFetchWhen(Consumer<List<byte[]>> damage) throws Exception {
    proxy.changeNextRead(damage);
    assertEquals(List.of("FetchFailed"), failuresOfAJob());
  }

  @ParameterizedTest
  @MethodSource("mishaps")
  void carriesOnWhen(Consumer<List<byte[]>> mishap) throws Exception {
    proxy.changeNextRead(mishap);
    assertEquals(List.of(), failuresOfAJob());
  }

  @Test
  void keepsEarlyBlocksOverACut() throws Exception {
    proxy.changeNextRead(DamageTest::reverseAndCut);
    proxy.changeNextRead(Collections::reverse);
    assertEquals(List.of(), failuresOfAJob());
  }

  @Test
  void failsTheFetchWhenARepeatedReadDiffers() throws Exception {
    proxy.changeNextRead(DamageTest::reverseAndCut);
    assertEquals(List.of("FetchFailed"), failuresOfAJob());
  }

  @Test
  void storesABatchOnceThoughItsReplyWasLost() throws Exception {
    proxy.loseNextWriteReply();
    assertEquals(List.of(), failuresOfAJob());
  }

  @Test
  void skipsWhatAFailedAttemptWrote() throws Exception {
    long before = servers.metric("bytes_in_total");
    var failing =
        Data.padded(app, 1, 10_000, 1000)
            .filter(
                record -> {
                  if (record._1() == 9000 && TaskContext.get().attemptNumber() == 0) {
                    throw new IllegalStateException("The first attempt fails");
                  }
                  return true;
                });
    Data.assertEachOnce(
        10_000, Data.checkedIds(failing.partitionBy(new HashPartitioner(2))).collect());
    assertTrue(servers.metric("bytes_in_total") - before > 14_000_000);
    assertEquals(List.of("ExceptionFailure"), failures());
  }

  /** Runs a job whose one partition has several blocks from each map, and checks its answer. */
  private static List<String> failuresOfAJob() throws Exception {
    List<Long> ids =
        Data.checkedIds(Data.padded(app, 2, 300, 1000).partitionBy(new HashPartitioner(1)))
            .collect();
    assertTrue(proxy.hasTampered());
    Data.assertEachOnce(600, ids);
    assertEquals(
        LongStream.range(0, 300).boxed().toList(), ids.stream().filter(id -> id < 300).toList());
    return failures();
  }

  private static List<String> failures() throws Exception {
    return app.takeTasks().stream()
        .filter(task -> !App.succeeded(task))
        .map(task -> task.reason().getClass().getSimpleName())
        .toList();
  }

  private static void reverseAndCut(List<byte[]> tuples) {
    Collections.reverse(tuples);
    cutWithin(3, tuples);
  }

  private static void cutWithin(int index, List<byte[]> tuples) {
    tuples.set(index, Arrays.copyOf(tuples.get(index), 100));
    tuples.subList(index + 1, tuples.size()).clear();
  }
}
