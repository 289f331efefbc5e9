package org.apache.spark.shuffle.croupier;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.Map;
import org.apache.spark.HashPartitioner;
import org.apache.spark.SparkConf;
import org.apache.spark.shuffle.croupier.harness.App;
import org.apache.spark.shuffle.croupier.harness.Await;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.apache.spark.shuffle.croupier.harness.Submitted;
import org.junit.jupiter.api.Test;

/** Output lives as long as its driver, however long its executors do. */
class LifetimeTest {
  private static final String TOUCHES = "route=\"/v1/touch\"";

  @Test
  void outlivesExecutorsThatDynamicAllocationReleases() throws Exception {
    SparkConf conf =
        App.cluster(1, 700)
            .set("spark.executor.instances", "0")
            .set("spark.dynamicAllocation.enabled", "true")
            .set("spark.dynamicAllocation.initialExecutors", "1")
            .set("spark.dynamicAllocation.executorIdleTimeout", "1s");
    try (Servers servers = new Servers(1);
        App app = new App(servers.plugInto(conf))) {
      var shuffled = Data.padded(app, 4, 1000, 100).partitionBy(new HashPartitioner(2));
      assertEquals(4000, shuffled.count());
      app.takeTasks();
      Await.until("the idle executor is released", () -> App.executorProcesses().isEmpty());

      Data.assertEachOnce(4000, Data.checkedIds(shuffled).collect());
      assertFalse(app.takeTasks().stream().anyMatch(App::isMap));
    }
  }

  @Test
  void outlivesItsTtlUntilTheDriverIsKilled() throws Exception {
    try (Servers servers = new Servers(1);
        Submitted job =
            new Submitted("local[1]", servers, Map.of("spark.croupier.ttl", "4s"), "--hang")) {
      Await.until("the job has shuffled", () -> job.output().contains("The job hangs."));
      // The driver touches five times in a TTL.
      long before = touches(servers);
      Await.until("twice the TTL has passed", () -> touches(servers) > before + 10);
      assertTrue(servers.metric("shuffles") > 0);

      job.kill();
      Await.until("the shuffles expire", () -> servers.metric("shuffles") == 0);
    }
  }

  private static long touches(Servers servers) {
    return servers.metric("http_request_duration_seconds_count", TOUCHES);
  }
}
