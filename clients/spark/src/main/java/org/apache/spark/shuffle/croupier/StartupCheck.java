package org.apache.spark.shuffle.croupier;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import javax.net.ssl.SSLException;
import org.apache.spark.shuffle.croupier.http.Refusal;
import org.apache.spark.shuffle.croupier.http.Server;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Tries every server with a small shuffle, so that a wrong address or token shows at once. */
final class StartupCheck {
  private static final Logger LOG = LoggerFactory.getLogger(StartupCheck.class);

  private static final int TUPLE_BYTES = 1024;

  /** Tuples of a fixed size, so that zeros are a valid batch. */
  private static final String SPEC =
      "{\"partitions\":1,\"tupleBytes\":" + TUPLE_BYTES + ",\"ttlSeconds\":60}";

  /** The largest batch that a server took, or its failure. */
  private record Outcome(Server server, int batchBytes, IOException failure) {}

  private StartupCheck() {}

  /**
   * Gives the largest batch, up to the setting, that every server takes.
   *
   * @throws IllegalStateException if a server turns the application away, or too few answer
   */
  static int run(Cluster cluster) {
    Settings settings = cluster.settings;
    byte[] batch = new byte[settings.batchBytes];
    List<CompletableFuture<Outcome>> probes =
        IntStream.range(0, cluster.size())
            .mapToObj(cluster::server)
            .map(
                server ->
                    CompletableFuture.supplyAsync(
                        () -> probe(server, settings, batch), cluster.background))
            .toList();
    int batchBytes = settings.batchBytes;
    List<Outcome> unreachable = new ArrayList<>();
    for (var probe : probes) {
      Outcome outcome = probe.join();
      batchBytes = Math.min(batchBytes, outcome.batchBytes);
      if (outcome.failure == null) {
        continue;
      }
      if (Refusal.blamesRequest(outcome.failure) || outcome.failure instanceof SSLException) {
        throw new IllegalStateException(describe(outcome), outcome.failure);
      }
      if (!Refusal.lacksRoom(outcome.failure)) {
        unreachable.add(outcome);
      }
      LOG.warn(
          "Croupier server {} takes no data at present: {}",
          outcome.server,
          outcome.failure.toString());
    }
    if (cluster.size() - unreachable.size() < settings.minServers) {
      throw new IllegalStateException(
          String.join(" ", unreachable.stream().map(StartupCheck::describe).toList())
              + " To start while some servers are down, lower spark.croupier.minServers.",
          unreachable.get(0).failure);
    }
    return batchBytes;
  }

  private static Outcome probe(Server server, Settings settings, byte[] batch) {
    String id = settings.prefix + "check-" + UUID.randomUUID();
    int batchBytes = wholeTuples(batch.length);
    try {
      server.touch(id);
      String epoch = server.create(id, SPEC);
      try {
        while (!takes(server, id, epoch, batch, batchBytes)) {
          batchBytes = Math.max(wholeTuples(batchBytes / 2), Settings.MIN_BATCH_BYTES);
        }
      } finally {
        server.delete(id);
      }
      return new Outcome(server, batchBytes, null);
    } catch (IOException e) {
      return new Outcome(server, batchBytes, e);
    }
  }

  private static int wholeTuples(int bytes) {
    return bytes - bytes % TUPLE_BYTES;
  }

  private static boolean takes(Server server, String id, String epoch, byte[] batch, int bytes)
      throws IOException {
    try {
      server.write(id, epoch, 0, 0, batch, bytes);
      return true;
    } catch (Refusal e) {
      if (Refusal.is(e, "too-large") && bytes > Settings.MIN_BATCH_BYTES) {
        return false;
      }
      throw e;
    }
  }

  private static String describe(Outcome outcome) {
    IOException failure = outcome.failure;
    String remedy;
    if (Refusal.deniesAccess(failure)) {
      remedy = "Check spark.croupier.token, and that it may write under spark.croupier.prefix.";
    } else if (failure instanceof SSLException) {
      remedy =
          "Check that it serves HTTPS under that name, and that spark.croupier.ca signed its certificate.";
    } else {
      remedy =
          "Check its scheme, host and port in spark.croupier.servers, and that it runs this release.";
    }
    String cause = failure instanceof Refusal ? failure.getMessage() : failure.toString();
    return "Cannot use the Croupier server " + outcome.server + " (" + cause + "). " + remedy;
  }
}
