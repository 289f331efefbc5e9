package org.apache.spark.shuffle.croupier;

import java.io.OutputStream;
import org.apache.spark.serializer.DeserializationStream;
import org.apache.spark.serializer.SerializationStream;
import org.apache.spark.serializer.Serializer;
import org.apache.spark.serializer.SerializerInstance;
import scala.Product2;
import scala.Tuple2;
import scala.collection.Iterator;
import scala.reflect.ClassTag;
import scala.reflect.ClassTag$;

/**
 * Records of any Spark serializer. Where serialized records can be moved about, as Kryo's can, one
 * stream writes to all blocks. Otherwise, as with Java's, each block is a stream of its own.
 */
final class SerializerFormat implements RecordFormat {
  private static final ClassTag<Object> ANY = ClassTag$.MODULE$.Any();

  private final SerializerInstance serializer;
  private final boolean relocatable;
  private final Switch target = new Switch();
  private SerializationStream shared;
  private DeserializationStream input;
  private Iterator<Tuple2<Object, Object>> records;

  /** Passes bytes to the block of the record in hand, and drops those between records. */
  private static final class Switch extends OutputStream {
    Block block;

    @Override
    public void write(int value) {
      if (block != null) {
        block.write(value);
      }
    }

    @Override
    public void write(byte[] from, int offset, int count) {
      if (block != null) {
        block.write(from, offset, count);
      }
    }
  }

  SerializerFormat(Serializer serializer) {
    this.serializer = serializer.newInstance();
    this.relocatable = serializer.supportsRelocationOfSerializedObjects();
  }

  @Override
  public void append(Block block, Object key, Object value) {
    if (relocatable) {
      if (shared == null) {
        shared = serializer.serializeStream(target);
      }
      target.block = block;
      shared.writeKey(key, ANY);
      shared.writeValue(value, ANY);
      shared.flush();
      target.block = null;
    } else {
      if (block.stream == null) {
        block.stream = serializer.serializeStream(block);
      }
      block.stream.writeKey(key, ANY);
      block.stream.writeValue(value, ANY);
    }
  }

  @Override
  public void finish(Block block) {
    if (block.stream != null) {
      block.stream.close();
      block.stream = null;
    }
  }

  @Override
  public void open(Block block) {
    close();
    input = serializer.deserializeStream(block.reader());
    records = input.asKeyValueIterator();
  }

  @Override
  public Product2<Object, Object> next() {
    if (!records.hasNext()) {
      throw new IllegalStateException("The serializer read fewer records than it wrote.");
    }
    return records.next();
  }

  @Override
  public void close() {
    if (shared != null) {
      target.block = null;
      shared.close();
      shared = null;
    }
    if (input != null) {
      input.close();
      input = null;
    }
  }
}
