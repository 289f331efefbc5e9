package org.apache.spark.shuffle.croupier;

import java.io.ByteArrayInputStream;
import java.io.InputStream;
import java.io.OutputStream;
import java.util.Arrays;

/** A growing buffer whose array is open to its users, so that they need no copy and no lock. */
class Bytes extends OutputStream {
  private static final byte[] EMPTY = {};
  private static final int MIN_CAPACITY = 128;

  /** JVMs refuse arrays that come closer than this to the largest int. */
  private static final int MAX_CAPACITY = Integer.MAX_VALUE - 16;

  byte[] array = EMPTY;
  int length;

  /** Makes room for {@code more} bytes after the present ones. */
  final void reserve(int more) {
    if (more > array.length - length) {
      grow((long) length + more);
    }
  }

  /** Drops the content and sets the length, for a caller that fills the array itself. */
  final void resize(int newLength) {
    length = 0;
    reserve(newLength);
    length = newLength;
  }

  /** Drops the content, and the array too if it is larger than {@code keptBytes}. */
  final void clear(int keptBytes) {
    length = 0;
    if (array.length > keptBytes) {
      array = EMPTY;
    }
  }

  final InputStream reader() {
    return new ByteArrayInputStream(array, 0, length);
  }

  @Override
  public final void write(int value) {
    reserve(1);
    array[length++] = (byte) value;
  }

  @Override
  public final void write(byte[] from, int offset, int count) {
    reserve(count);
    System.arraycopy(from, offset, array, length, count);
    length += count;
  }

  private void grow(long needed) {
    if (needed > MAX_CAPACITY) {
      throw new IllegalArgumentException("A shuffled record cannot be larger than 2 GiB.");
    }
    long capacity = Long.highestOneBit(Math.max(needed, MIN_CAPACITY) - 1) << 1;
    array = Arrays.copyOf(array, (int) Math.min(capacity, MAX_CAPACITY));
  }
}
