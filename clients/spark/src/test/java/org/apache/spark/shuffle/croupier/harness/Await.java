package org.apache.spark.shuffle.croupier.harness;

import java.time.Duration;
import java.util.concurrent.Callable;

/** Waits for what another process does. */
public final class Await {
  /** Only a test that is failing waits this long. */
  private static final Duration LIMIT = Duration.ofMinutes(3);

  private static final int POLL_MS = 25;

  private Await() {}

  public static void until(String event, Callable<Boolean> hasHappened) {
    long start = System.nanoTime();
    try {
      while (!hasHappened.call()) {
        if (System.nanoTime() - start > LIMIT.toNanos()) {
          throw new AssertionError("Gave up waiting until " + event);
        }
        Thread.sleep(POLL_MS);
      }
    } catch (Exception e) {
      throw new AssertionError("Failed while waiting until " + event, e);
    }
  }
}
