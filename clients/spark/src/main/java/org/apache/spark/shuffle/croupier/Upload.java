package org.apache.spark.shuffle.croupier;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Future;

/**
 * Gathers a map attempt's tuples into batches. The task fills one while another thread sends the
 * one before. With only one in flight, the server gets them in order.
 */
final class Upload {
  private final Destination destination;
  private final ExecutorService background;
  private final BatchPool pool;
  private final int batchBytes;
  private Bytes filling;
  private Future<?> inFlight;
  private long waitNanos;

  Upload(Destination destination, ExecutorService background, BatchPool pool, int batchBytes) {
    this.destination = destination;
    this.background = background;
    this.pool = pool;
    this.batchBytes = batchBytes;
  }

  /** Gives a batch to which the caller must append {@code bytes} bytes. */
  Bytes batchWithRoom(int bytes) throws IOException {
    if (filling != null && filling.length + bytes > batchBytes) {
      awaitInFlight();
      Bytes full = filling;
      filling = null;
      inFlight = background.submit(() -> send(full));
    }
    if (filling == null) {
      filling = pool.take();
    }
    return filling;
  }

  /** Sends what is left, and gives where everything went, or null if there was nothing. */
  Location finish() throws IOException {
    awaitInFlight();
    if (filling == null) {
      return null;
    }
    long start = System.nanoTime();
    Bytes last = filling;
    filling = null;
    Location location = send(last);
    waitNanos += System.nanoTime() - start;
    return location;
  }

  /** How long the task has waited for the server. */
  long waitNanos() {
    return waitNanos;
  }

  void close() {
    if (inFlight != null) {
      inFlight.cancel(true);
    }
  }

  private Location send(Bytes batch) throws IOException {
    try {
      return destination.send(batch);
    } finally {
      pool.give(batch);
    }
  }

  private void awaitInFlight() throws IOException {
    if (inFlight == null) {
      return;
    }
    long start = System.nanoTime();
    try {
      inFlight.get();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("Interrupted while writing to Croupier");
    } catch (ExecutionException e) {
      throw SparkInternals.rethrow(e.getCause());
    }
    inFlight = null;
    waitNanos += System.nanoTime() - start;
  }
}
