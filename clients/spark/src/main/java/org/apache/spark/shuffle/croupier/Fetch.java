package org.apache.spark.shuffle.croupier;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.net.URLEncoder;
import org.apache.spark.TaskContext;
import org.apache.spark.TaskKilledException;
import org.apache.spark.shuffle.FetchFailedException;
import org.apache.spark.shuffle.croupier.http.Backoff;
import org.apache.spark.shuffle.croupier.http.Exchange;
import org.apache.spark.shuffle.croupier.http.Refusal;
import org.apache.spark.shuffle.croupier.http.Server;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Reads a task's tuples from one location, usually in one request. A task may pause for longer than
 * the server lets a reply stall, so a cut leads to a new request. A plain read gives the same bytes
 * each time, so it is repeated, and what has come already is skipped. A filtered read may give
 * another order, so the server is asked to sort the rest.
 */
final class Fetch {
  private static final Logger LOG = LoggerFactory.getLogger(Fetch.class);

  /** Past this much in early tuples, the server is asked to sort the partition instead. */
  private static final long MAX_HELD_BYTES = 32 << 20;

  private final Read read;
  private final Manifest manifest;
  private final Location location;
  private final Server server;
  private final String id;
  private final Backoff backoff;
  private final Sequencer sequencer;
  private final Tuple tuple = new Tuple();

  /** The request in progress, or null. The task's completion may close it from another thread. */
  private volatile Exchange exchange;

  private boolean replying;

  /** The latest request. It is null once it has served its purpose. */
  private Request requested;

  /** The bytes of the whole tuples that it has brought. */
  private long receivedBytes;

  private long waitNanos;

  /** Partitions {@code first} to {@code last}, and the parameters of a filtered read. */
  private record Request(int first, int last, String query) {}

  Fetch(Cluster cluster, Read read, Manifest manifest) {
    this.read = read;
    this.manifest = manifest;
    location = Location.of(manifest.address);
    server = cluster.server(location.server());
    id = read.handle().idOf(location.generation());
    backoff = cluster.settings.newBackoff();
    sequencer = new Sequencer(manifest, read.handle().partitions());
  }

  /**
   * Sends the request ahead of its use, so that the server fills the socket's buffers meanwhile.
   */
  void start() {
    try {
      request();
    } catch (IOException | BadOutputException e) {
      LOG.debug("Cannot read ahead from {}. The read itself will try again.", server, e);
    }
  }

  /** Gives the next tuple, which is valid until the next call, or null once all have come. */
  Tuple next() throws IOException, BadOutputException {
    Tuple due = sequencer.release();
    while (due == null && sequencer.partition() <= manifest.lastPartition()) {
      try {
        due = receive();
      } catch (IOException e) {
        drop();
        recoverFrom(e);
      }
    }
    backoff.reset();
    return due;
  }

  /** Gives the time spent waiting for the server since the last call. */
  long takeWaitNanos() {
    Exchange current = exchange;
    long taken = waitNanos + (current == null ? 0 : current.takeWaitNanos());
    waitNanos = 0;
    return taken;
  }

  /** Gives the exception that tells Spark of a failure here. It must run on the task's thread. */
  Exception report(Exception cause) {
    failIfEnded();
    String message = "Cannot read " + id + " from " + server + ": " + cause;
    if (cause instanceof IOException failure && Refusal.deniesAccess(failure)) {
      // The output is not lost, so running its maps again would not help.
      return new IOException(message, cause);
    }
    int slot = sequencer.firstIncomplete();
    return new FetchFailedException(
        manifest.address,
        read.handle().shuffleId(),
        manifest.mapId(slot),
        manifest.mapIndex(slot),
        Math.min(sequencer.partition(), manifest.lastPartition()),
        message,
        cause);
  }

  /** Any thread may call this. */
  void close() {
    Exchange current = exchange;
    if (current != null) {
      current.close();
    }
  }

  /** Takes one step of the read, and gives a tuple if that brought one that is due. */
  private Tuple receive() throws IOException, BadOutputException {
    if (exchange == null) {
      request();
      return null;
    }
    if (!replying) {
      exchange.awaitReply();
      exchange.skipNBytes(receivedBytes);
      replying = true;
    }
    if (!tuple.readFrom(exchange)) {
      drop();
      sequencer.completeBelow(requested.last + 1);
      requested = null;
      return null;
    }
    receivedBytes += Tuple.HEADER_BYTES + tuple.data.length;
    if (sequencer.offer(tuple)) {
      return tuple;
    }
    if (sequencer.heldBytes() > MAX_HELD_BYTES) {
      drop();
      requested = null;
    }
    return null;
  }

  private void request() throws IOException, BadOutputException {
    if (requested == null || !requested.query.isEmpty()) {
      requested = requestForRest();
      receivedBytes = 0;
    }
    if (requested != null) {
      replying = false;
      exchange =
          server.read(id, location.epoch(), requested.first, requested.last, requested.query);
    }
  }

  /** Gives null if nothing is left. */
  private Request requestForRest() throws BadOutputException {
    long resumeKey = sequencer.resume();
    int first = sequencer.partition();
    if (first > manifest.lastPartition()) {
      return null;
    }
    if (resumeKey >= 0) {
      return new Request(first, first, "&sort=key" + keysFrom(resumeKey));
    }
    String query = read.coversAllMaps() ? "" : keysFrom(firstKeyOf(manifest.mapIndex(0)));
    return new Request(first, manifest.lastPartition(), query);
  }

  /** Gives the parameter that selects from a key to the end of the manifest's last map. */
  private String keysFrom(long key) {
    long end = firstKeyOf(manifest.mapIndex(manifest.size() - 1) + 1);
    // The bounds are strings, since JSON would round numbers of this size.
    String where = "[[\"key\",\">=\",\"" + key + "\"],[\"key\",\"<\",\"" + end + "\"]]";
    return "&where=" + URLEncoder.encode(where, UTF_8);
  }

  private long firstKeyOf(int mapIndex) {
    return Tuple.key(mapIndex, 0, 0, read.handle().partitions());
  }

  /**
   * Returns when it is time for another request, or throws the failure if there is none to make.
   */
  private void recoverFrom(IOException failure) throws IOException {
    failIfEnded();
    long start = System.nanoTime();
    try {
      if (!Refusal.is(failure, "not-sealed")) {
        throw failure;
      }
      // The first readers to come seal the shuffle. The rest are spared a request.
      read.requireAllMaps();
      server.seal(id, location.epoch());
    } catch (IOException e) {
      if (!(e instanceof Refusal)) {
        server.closeIdle();
      }
      backoff.pauseAfter(e);
      LOG.info(
          "Resuming {} from {} at partition {}: {}",
          id,
          server,
          sequencer.partition(),
          e.toString());
    } finally {
      waitNanos += System.nanoTime() - start;
    }
  }

  private void drop() {
    waitNanos = takeWaitNanos();
    close();
    exchange = null;
  }

  /** A task that is ending loses its connections, and that must not count against the server. */
  private void failIfEnded() {
    TaskContext context = read.context();
    context.killTaskIfInterrupted();
    if (context.isCompleted() || Thread.currentThread().isInterrupted()) {
      throw new TaskKilledException("The task ended while it was reading from Croupier");
    }
  }
}
