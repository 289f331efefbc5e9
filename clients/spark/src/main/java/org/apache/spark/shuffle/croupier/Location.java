package org.apache.spark.shuffle.croupier;

import org.apache.spark.storage.BlockManagerId;
import scala.Option;

/**
 * Where a map's output lies. It travels in the map's status, in place of an executor's address.
 *
 * @param server the index in {@code spark.croupier.servers}
 * @param generation the stage attempt that wrote it. Each has a Croupier shuffle of its own, so a
 *     stage that runs again never meets a seal
 * @param epoch that shuffle's epoch, which tells it from one made after a restart
 */
record Location(int server, String generation, String epoch) {
  private static final String EXECUTOR = "croupier-";

  /** For a map with no output, which no reader asks for and no server's loss should rerun. */
  static BlockManagerId nowhere() {
    return address(EXECUTOR + "none", null);
  }

  static Location of(BlockManagerId address) {
    String[] parts = address.topologyInfo().get().split(":", 2);
    int server = Integer.parseInt(address.executorId().substring(EXECUTOR.length()));
    return new Location(server, parts[0], parts[1]);
  }

  /** After a fetch failure Spark drops the outputs with this executor id: one server's maps. */
  BlockManagerId toAddress() {
    return address(EXECUTOR + server, generation + ":" + epoch);
  }

  /**
   * The host is made up, and nothing dials it. Under the server's real host, Spark would drop the
   * maps when it lost a worker on the same machine.
   */
  private static BlockManagerId address(String executor, String topology) {
    return BlockManagerId.apply(executor, executor + ".invalid", 1, Option.apply(topology));
  }
}
