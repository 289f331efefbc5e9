package org.apache.spark.shuffle.croupier;

import java.lang.ref.SoftReference;
import java.util.Deque;
import java.util.concurrent.ConcurrentLinkedDeque;

/** Passes batch buffers from task to task. The garbage collector pays dearly for large arrays. */
final class BatchPool {
  private final Deque<SoftReference<Bytes>> free = new ConcurrentLinkedDeque<>();

  /** Gives an empty buffer. */
  Bytes take() {
    for (SoftReference<Bytes> next; (next = free.pollFirst()) != null; ) {
      Bytes batch = next.get();
      if (batch != null) {
        return batch;
      }
    }
    return new Bytes();
  }

  /** Takes back a buffer that no thread is still sending. */
  void give(Bytes batch) {
    batch.length = 0;
    free.addFirst(new SoftReference<>(batch));
  }
}
