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
    return queries.stream()
        .map(
            query ->
                dynamicTest(query, () -> check(app, servers, data, query, expected.get(query))))
        .onClose(app::close)
        .onClose(servers::close);
  }

  private static void check(App app, Servers servers, Tpc data, String query, List<String> expected)
      throws Exception {
    long in = servers.metric("bytes_in_total");
    long out = servers.metric("bytes_out_total");
    assertEquals(expected, data.answer(app.sql, query));
    long written =
        app.takeTasks().stream()
            .filter(App::succeeded)
            .mapToLong(task -> task.taskMetrics().shuffleWriteMetrics().bytesWritten())
            .sum();
    assertTrue(servers.metric("bytes_in_total") - in >= written, "Some output went elsewhere");
    if (!expected.isEmpty()) {
      assertTrue(
          written > 0 && servers.metric("bytes_out_total") > out, "The servers were not used");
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
