package org.apache.spark.shuffle.croupier.harness;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.SparkConf;

/** The servers of one application. */
public final class Servers implements AutoCloseable {
  public static final String MANAGER = "org.apache.spark.shuffle.croupier.CroupierShuffleManager";

  private final List<ServerProcess> all = new ArrayList<>();

  public Servers(int count, String... flags) throws IOException {
    while (all.size() < count) {
      all.add(new ServerProcess(flags));
    }
  }

  public ServerProcess get(int index) {
    return all.get(index);
  }

  public Stream<ServerProcess> alive() {
    return all.stream().filter(ServerProcess::isAlive);
  }

  public String urls() {
    return all.stream().map(ServerProcess::url).collect(Collectors.joining(","));
  }

  /** Adds the two settings that a user needs. */
  public SparkConf plugInto(SparkConf conf) {
    return conf.set("spark.shuffle.manager", MANAGER).set("spark.croupier.servers", urls());
  }

  /** Sums a metric over the servers that are alive. */
  public long metric(String name, String... labels) {
    return alive().mapToLong(server -> server.metric(name, labels)).sum();
  }

  @Override
  public void close() {
    all.forEach(ServerProcess::close);
  }
}
