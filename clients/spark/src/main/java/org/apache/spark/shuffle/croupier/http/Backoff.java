package org.apache.spark.shuffle.croupier.http;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;

/** Paces the tries of one request, and says when to give up. */
public final class Backoff {
  private static final long FIRST_PAUSE_MS = 250;
  private static final long LONGEST_PAUSE_MS = 8_000;

  /** The server has itself waited for room before it says that it is busy. */
  private static final long BUSY_PAUSE_MS = 1_000;

  private final int retries;
  private final Duration timeout;
  private boolean failing;
  private long failingSinceNanos;
  private int failures;

  /** Allows {@code retries} more tries, within {@code timeout} of the first failure. */
  public Backoff(int retries, Duration timeout) {
    this.retries = retries;
    this.timeout = timeout;
  }

  /** Forgets the failures so far, since the request has made progress. */
  public void reset() {
    failing = false;
    failures = 0;
  }

  /**
   * Waits until the next try is due, or throws the failure if there should be none. A busy server
   * uses up only the time, not the retries.
   */
  public void pauseAfter(IOException failure) throws IOException {
    if (!failing) {
      failing = true;
      failingSinceNanos = System.nanoTime();
    }
    boolean busy = Refusal.is(failure, "busy");
    if (Thread.currentThread().isInterrupted()
        || Refusal.blamesRequest(failure)
        || System.nanoTime() - failingSinceNanos > timeout.toNanos()
        || (!busy && ++failures > retries)) {
      throw failure;
    }
    try {
      Thread.sleep(busy ? BUSY_PAUSE_MS : pauseMs());
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("Interrupted after: " + failure);
    }
  }

  /** The first retry is at once, since most first failures are a connection that had gone stale. */
  private long pauseMs() {
    return failures == 1
        ? 0
        : Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS << Math.min(failures - 2, 16));
  }
}
