package org.apache.spark.shuffle.croupier;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.apache.spark.SparkConf;
import org.apache.spark.shuffle.croupier.harness.App;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.apache.spark.shuffle.croupier.harness.Tpc;
import org.junit.jupiter.api.DynamicTest;

/** Runs queries on Spark's own shuffle and then on Croupier, and compares the answers. */
final class TpcComparison {
  private TpcComparison() {}

  /** Gives a test for each query. Closing the stream stops the cluster. */
  static Stream<DynamicTest> of(Tpc data, List<String> queries) throws Exception {
    Map<String, List<String>> expected = new HashMap<>();
    try (App stock = new App(shufflingMuch(App.local()))) {
      data.load(stock.sql);
      for (String query : queries) {
        expected.put(query, data.answer(stock.sql, query));
      }
    }
    long empty = expected.values().stream().filter(List::isEmpty).count();
    assertTrue(empty <= queries.size() / 4, empty + " answers are empty, and prove little");

    Servers servers = new Servers(2);
    App app = new App(servers.plugInto(shufflingMuch(App.cluster())));
    data.load(app.sql);
    Traffic traffic = new Traffic(app, servers);
    Stream<DynamicTest> answers =
        queries.stream()
            .map(
                query ->
                    dynamicTest(
                        query,
                        () -> {
                          assertEquals(expected.get(query), data.answer(app.sql, query));
                          traffic.check();
                        }));
    DynamicTest used =
        dynamicTest(
            "nearly all queries were read from the servers",
            () -> assertTrue(traffic.readingQueries >= 0.9 * queries.size()));
    return Stream.concat(answers, Stream.of(used)).onClose(app::close).onClose(servers::close);
  }

  /**
   * Compares what Spark says it has shuffled with the servers' counters. The totals run on, since a
   * stage that a query has given up may end during the next. A few small queries shuffle nothing.
   */
  private static final class Traffic {
    private final App app;
    private final Servers servers;
    private final long probeBytes;
    private long writtenBytes;
    private long readBytes;
    int readingQueries;

    Traffic(App app, Servers servers) {
      this.app = app;
      this.servers = servers;
      probeBytes = servers.metric("bytes_in_total");
    }

    void check() throws Exception {
      long readBefore = readBytes;
      for (var task : app.takeTasks().stream().filter(App::succeeded).toList()) {
        writtenBytes += task.taskMetrics().shuffleWriteMetrics().bytesWritten();
        readBytes += task.taskMetrics().shuffleReadMetrics().totalBytesRead();
      }
      long in = servers.metric("bytes_in_total") - probeBytes;
      assertTrue(in >= writtenBytes, "Some output went elsewhere");
      assertTrue(servers.metric("bytes_out_total") >= readBytes, "Some input came from elsewhere");
      readingQueries += readBytes > readBefore ? 1 : 0;
    }
  }

  /** The data is small, so that by default nearly every join would be a broadcast. */
  private static SparkConf shufflingMuch(SparkConf conf) {
    return conf.set("spark.sql.autoBroadcastJoinThreshold", "100k")
        .set("spark.sql.shuffle.partitions", "8")
        // TPC-DS divides by zero at a small scale.
        .set("spark.sql.ansi.enabled", "false");
  }
}
