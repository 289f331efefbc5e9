package org.apache.spark.shuffle.croupier;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import org.apache.spark.shuffle.ShuffleReadMetricsReporter;

/** Gives a task its blocks, decoded, from one location after another. */
final class BlockSource {
  /** The location being read, and those that are asked ahead so that their replies are ready. */
  private static final int OPEN_FETCHES = 3;

  private final Cluster cluster;
  private final Read read;
  private final BlockCodec codec;
  private final ShuffleReadMetricsReporter metrics;
  private final Queue<Manifest> waiting;
  private final Queue<Fetch> open = new ConcurrentLinkedQueue<>();

  /** The pieces so far of blocks that span tuples, by map id. */
  private final Map<Long, Bytes> pieces = new HashMap<>();

  private long unreportedWaitNanos;

  BlockSource(Cluster cluster, Read read, BlockCodec codec) {
    this.cluster = cluster;
    this.read = read;
    this.codec = codec;
    metrics = read.metrics();
    List<Manifest> manifests = read.manifests();
    // Tasks that start together should not all start at the same server.
    Collections.rotate(manifests, read.context().partitionId());
    waiting = new ArrayDeque<>(manifests);
  }

  /** Fills {@code block} with the next one that has records, or gives false if there is none. */
  boolean next(Block block) {
    for (Fetch fetch = current(); fetch != null; fetch = current()) {
      try {
        if (nextFrom(fetch, block)) {
          return true;
        }
        open.remove(fetch);
      } catch (IOException | BadOutputException e) {
        close();
        throw SparkInternals.rethrow(fetch.report(e));
      } finally {
        reportWait(fetch.takeWaitNanos());
      }
    }
    return false;
  }

  /** Drops the connections. Any thread may call it. */
  void close() {
    open.forEach(Fetch::close);
  }

  private Fetch current() {
    while (!waiting.isEmpty() && open.size() < OPEN_FETCHES) {
      Fetch fetch = new Fetch(cluster, read, waiting.remove());
      open.add(fetch);
      fetch.start();
    }
    return open.peek();
  }

  private boolean nextFrom(Fetch fetch, Block block) throws IOException, BadOutputException {
    for (Tuple tuple = fetch.next(); tuple != null; tuple = fetch.next()) {
      metrics.incRemoteBytesRead(Tuple.HEADER_BYTES + tuple.data.length);
      if (tuple.has(Tuple.LAST)) {
        // Spark counts all that one map has for one partition as a block.
        metrics.incRemoteBlocksFetched(1);
      }
      Bytes whole = assemble(tuple);
      if (whole != null && tuple.records() > 0) {
        codec.decode(whole, tuple.flags(), tuple.plainBytes(), block);
        block.records = tuple.records();
        return true;
      }
    }
    return false;
  }

  /** Gives the block that the tuple ends, or null if more of it is to come. */
  private Bytes assemble(Tuple tuple) {
    boolean continued = tuple.has(Tuple.CONTINUED);
    if (!continued && (pieces.isEmpty() || !pieces.containsKey(tuple.mapId()))) {
      return tuple.data;
    }
    Bytes whole = pieces.computeIfAbsent(tuple.mapId(), mapId -> new Bytes());
    whole.write(tuple.data.array, 0, tuple.data.length);
    return continued ? null : pieces.remove(tuple.mapId());
  }

  /** Spark counts whole milliseconds, and most waits are shorter than one. */
  private void reportWait(long nanos) {
    unreportedWaitNanos += nanos;
    long ms = TimeUnit.NANOSECONDS.toMillis(unreportedWaitNanos);
    if (ms > 0) {
      metrics.incFetchWaitTime(ms);
      unreportedWaitNanos -= TimeUnit.MILLISECONDS.toNanos(ms);
    }
  }
}
