package org.apache.spark.shuffle.croupier.harness;

import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.SparkConf;
import org.apache.spark.deploy.master.Master$;
import org.apache.spark.deploy.worker.Worker$;
import org.apache.spark.rpc.RpcEnv;
import scala.Option;

/**
 * A standalone cluster whose two workers go by different names of loopback. Spark never runs a
 * speculative attempt on the host of the first, so it runs none at all in {@code local-cluster}.
 */
public final class TwoHosts implements AutoCloseable {
  private static final int MEMORY_MIB = 700;

  private final List<RpcEnv> daemons = new ArrayList<>();
  private final String url;

  public TwoHosts() throws IOException {
    SparkConf conf = new SparkConf(false).set("spark.master.rest.enabled", "false");
    RpcEnv master = Master$.MODULE$.startRpcEnvAndEndpoint("127.0.0.1", 0, 0, conf)._1();
    url = master.address().toSparkURL();
    for (String host : List.of("127.0.0.1", "localhost")) {
      String folder = Files.createTempDirectory("worker").toString();
      String[] masters = {url};
      daemons.add(
          Worker$.MODULE$.startRpcEnvAndEndpoint(
              host, 0, 0, 1, MEMORY_MIB, masters, folder, Option.empty(), conf, Option.empty()));
    }
    daemons.add(master);
  }

  /** The settings for an executor of one core on each host. */
  public SparkConf conf() {
    return App.cluster(2, MEMORY_MIB).setMaster(url);
  }

  @Override
  public void close() {
    daemons.forEach(RpcEnv::shutdown);
    daemons.forEach(RpcEnv::awaitTermination);
    Await.until("the executors have ended", () -> App.executorProcesses().isEmpty());
  }
}
