package org.apache.spark.shuffle.croupier;

import org.apache.spark.serializer.Serializer;
import scala.Product2;

/** Turns records into a block's bytes, and back. One task uses it, to write or to read. */
interface RecordFormat {
  static RecordFormat of(Serializer serializer) {
    // By name, so that an application without Spark SQL never loads its classes.
    if (serializer
        .getClass()
        .getName()
        .equals("org.apache.spark.sql.execution.UnsafeRowSerializer")) {
      return RowFormat.of(serializer);
    }
    return new SerializerFormat(serializer);
  }

  /** Serializes the record at once, since Spark reuses the objects. */
  void append(Block block, Object key, Object value);

  /** Ends a block that has records. */
  void finish(Block block);

  /** Starts on a block. The caller leaves its bytes alone until it has opened the next. */
  void open(Block block);

  /** Gives the open block's next record. The caller counts them. */
  Product2<Object, Object> next();

  /** Releases the streams. */
  void close();
}
