package org.apache.spark.shuffle.croupier;

import org.apache.spark.SparkConf;
import org.apache.spark.io.CompressionCodec$;
import org.apache.spark.io.LZ4CompressionCodec;

/** How Spark's settings ask for shuffle data to be compressed. */
enum Compression {
  NONE,

  /** Spark's default. Its library is called directly, since each stream costs 64 KiB to set up. */
  LZ4,

  /** Any other codec, through Spark's own streams. */
  CODEC;

  static Compression of(SparkConf conf) {
    if (!conf.getBoolean("spark.shuffle.compress", true)) {
      return NONE;
    }
    return CompressionCodec$.MODULE$.createCodec(conf) instanceof LZ4CompressionCodec ? LZ4 : CODEC;
  }
}
