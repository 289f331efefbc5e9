package org.apache.spark.shuffle.croupier;

import java.io.IOException;
import org.apache.spark.TaskContext;
import org.apache.spark.shuffle.croupier.http.Backoff;
import org.apache.spark.shuffle.croupier.http.Refusal;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Chooses the server for one map attempt, and gets its batches there, one at a time.
 *
 * <p>Until a server has acknowledged the first batch, any other can take the map. A copy that the
 * first one kept after all does no harm, since readers look for a map only where its status says.
 * After that, the loss of the server fails the attempt, and Spark's next one goes elsewhere.
 */
final class Destination {
  private static final Logger LOG = LoggerFactory.getLogger(Destination.class);

  private final Cluster cluster;
  private final CroupierShuffleHandle<?, ?, ?> handle;
  private final long mapId;
  private final TaskContext context;
  private final String generation;

  /** Null until the first batch has been acknowledged. */
  private Location location;

  private int batches;

  /** The server of the latest request. */
  private int tried;

  Destination(
      Cluster cluster, CroupierShuffleHandle<?, ?, ?> handle, long mapId, TaskContext context) {
    this.cluster = cluster;
    this.handle = handle;
    this.mapId = mapId;
    this.context = context;
    generation = context.stageId() + "." + context.stageAttemptNumber();
  }

  /** Returns once the batch is stored, and gives where. */
  Location send(Bytes batch) throws IOException {
    Backoff backoff = cluster.settings.newBackoff();
    while (true) {
      context.killTaskIfInterrupted();
      try {
        if (location == null) {
          location = place(batch);
        } else {
          write(location, batch);
        }
        batches++;
        return location;
      } catch (IOException e) {
        pauseOrFail(backoff, e);
      }
    }
  }

  /** Offers the first batch to each server in turn. */
  private Location place(Bytes batch) throws IOException {
    // The shuffle's id spreads shuffles of one map over the servers.
    long start = (long) handle.shuffleId() + context.partitionId() + context.attemptNumber();
    IOException failure = null;
    int failed = 0;
    for (int server : cluster.candidates(start)) {
      tried = server;
      try {
        return startOn(server, batch);
      } catch (IOException e) {
        // A server that was away at the start may have a lower limit on batches than the others.
        boolean isFinal = Refusal.blamesRequest(e) && !Refusal.is(e, "too-large");
        if (isFinal || Thread.currentThread().isInterrupted()) {
          throw e;
        }
        LOG.warn(
            "Croupier server {} did not take map {}: {}",
            cluster.server(server),
            mapId,
            e.toString());
        if (!Refusal.is(e, "busy")) {
          cluster.avoid(server);
        }
        // A busy server is worth the longest wait, so its refusal is the one to report.
        if (!Refusal.is(failure, "busy")) {
          failure = e;
          failed = server;
        }
      }
    }
    tried = failed;
    throw failure;
  }

  private Location startOn(int server, Bytes batch) throws IOException {
    Location known = cluster.ensure(handle, generation, server);
    try {
      return write(known, batch);
    } catch (Refusal e) {
      if (!Refusal.is(e, "lost")) {
        throw e;
      }
      // The server has restarted since this executor last wrote to it.
      cluster.forget(known);
      return write(cluster.ensure(handle, generation, server), batch);
    }
  }

  private Location write(Location to, Bytes batch) throws IOException {
    String id = handle.idOf(generation);
    cluster.server(to.server()).write(id, to.epoch(), mapId, batches, batch.array, batch.length);
    return to;
  }

  private void pauseOrFail(Backoff backoff, IOException failure) throws IOException {
    try {
      backoff.pauseAfter(failure);
    } catch (IOException e) {
      context.killTaskIfInterrupted();
      if (Refusal.is(e, "sealed")) {
        throw new IOException("Another attempt of this map has won, and is being read.", e);
      }
      if (!Refusal.blamesRequest(e) && !Thread.currentThread().isInterrupted()) {
        cluster.avoid(tried);
      }
      throw new IOException(
          "Cannot write " + handle.idOf(generation) + " to " + cluster.server(tried) + ": " + e, e);
    }
  }
}
