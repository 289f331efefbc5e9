package org.apache.spark.shuffle.croupier;

import org.apache.spark.serializer.SerializationStream;

/** Serialized records of one map for one partition, which can be read without any other block. */
final class Block extends Bytes {
  /** About what an open stream of Java's or of Kryo's holds. */
  private static final int STREAM_BYTES = 8 << 10;

  int records;

  /** The stream that is writing to this block, for serializers that need one for each. */
  SerializationStream stream;

  long memoryBytes() {
    return (long) array.length + (stream == null ? 0 : STREAM_BYTES);
  }
}
