package org.apache.spark.shuffle.croupier;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import org.apache.spark.serializer.Serializer;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.unsafe.Platform;
import scala.Product2;
import scala.Tuple2;

/**
 * Spark SQL's rows, each as a 32-bit length and its bytes. A row is copied once on the way in, and
 * read where it lies on the way out. Its key is only its partition, and is not sent.
 */
final class RowFormat implements RecordFormat {
  private static final VarHandle LENGTH =
      MethodHandles.byteArrayViewVarHandle(int[].class, ByteOrder.LITTLE_ENDIAN);

  /** Adaptive execution chooses joins by this metric. It may be null. */
  private final SQLMetric dataSize;

  private final UnsafeRow row;
  private final Tuple2<Object, Object> record;
  private byte[] source;
  private int position;

  private RowFormat(int fields, SQLMetric dataSize) {
    this.dataSize = dataSize;
    row = new UnsafeRow(fields);
    record = new Tuple2<>(0, row);
  }

  /** Takes the place of an {@code UnsafeRowSerializer}. */
  static RecordFormat of(Serializer serializer) {
    return new RowFormat(
        (Integer) SparkInternals.privateField(serializer, "numFields"),
        (SQLMetric) SparkInternals.privateField(serializer, "dataSize"));
  }

  @Override
  public void append(Block block, Object key, Object value) {
    UnsafeRow written = (UnsafeRow) value;
    int size = written.getSizeInBytes();
    block.reserve(Integer.BYTES + size);
    LENGTH.set(block.array, block.length, size);
    block.length += Integer.BYTES;
    long to = (long) Platform.BYTE_ARRAY_OFFSET + block.length;
    Platform.copyMemory(written.getBaseObject(), written.getBaseOffset(), block.array, to, size);
    block.length += size;
  }

  @Override
  public void finish(Block block) {
    if (dataSize != null) {
      dataSize.add(block.length - (long) Integer.BYTES * block.records);
    }
  }

  @Override
  public void open(Block block) {
    source = block.array;
    position = 0;
  }

  @Override
  public Product2<Object, Object> next() {
    int size = (int) LENGTH.get(source, position);
    position += Integer.BYTES;
    row.pointTo(source, (long) Platform.BYTE_ARRAY_OFFSET + position, size);
    position += size;
    return record;
  }

  @Override
  public void close() {}
}
