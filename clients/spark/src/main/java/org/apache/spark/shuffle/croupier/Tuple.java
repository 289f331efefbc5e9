package org.apache.spark.shuffle.croupier;

import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;
import java.util.zip.CRC32C;

/**
 * The unit that a server holds. It carries a block, which is some of one map's records for one
 * partition, or a piece of a large block. Numbers are little-endian.
 *
 * <pre>
 * | key | length | version | flags | map id | records | plain bytes | CRC-32C | data |
 * 0     8        12        13      14       22        26            30        34
 * </pre>
 *
 * <p>The key and the length of the rest are those of Croupier's variable tuples. The key is {@code
 * (mapIndex << 24 | sequence) * partitions + partition}: the server's {@code modulo} finds the
 * partition, and a range of keys is a range of maps. The sequence counts one attempt's tuples in
 * one partition, and the map id names the attempt. The checksum covers all other bytes.
 */
final class Tuple {
  static final int HEADER_BYTES = 34;

  /** A larger tuple would need a large page of its own, and a large buffer in each reader. */
  static final int MAX_DATA_BYTES = 1 << 20;

  /** The map has no later tuple for this partition. */
  static final int LAST = 1;

  /** The block goes on in the next tuple. */
  static final int CONTINUED = 2;

  /** The block is one raw LZ4 block. */
  static final int LZ4 = 4;

  /** The block is a stream of the application's compression codec. */
  static final int CODEC = 8;

  private static final byte VERSION = 1;
  private static final int SEQUENCE_BITS = 24;
  private static final int LENGTH_AT = 8;
  private static final int VERSION_AT = 12;
  private static final int FLAGS_AT = 13;
  private static final int MAP_ID_AT = 14;
  private static final int RECORDS_AT = 22;
  private static final int PLAIN_BYTES_AT = 26;
  private static final int CHECKSUM_AT = 30;

  final Bytes data = new Bytes();
  private final ByteBuffer header =
      ByteBuffer.allocate(HEADER_BYTES).order(ByteOrder.LITTLE_ENDIAN);
  private final CRC32C crc = new CRC32C();

  /**
   * Gives the spec of a shuffle of these tuples. {@code on-demand} copies each once, straight to
   * its partition's one open page, which keeps a map's tuples close to their order.
   */
  static String spec(int partitions, Duration ttl) {
    return "{\"partitions\":"
        + partitions
        + ",\"tupleBytes\":\"variable\",\"keyBytes\":8,\"partitioner\":\"modulo\""
        + ",\"strategy\":\"on-demand\",\"ttlSeconds\":"
        + ttl.toSeconds()
        + "}";
  }

  static long key(int mapIndex, int sequence, int partition, int partitions) {
    if (sequence >= 1 << SEQUENCE_BITS) {
      throw new IllegalStateException(
          "A map has over 16 million blocks for one partition. Use more maps or more partitions.");
    }
    return Math.multiplyExact((long) mapIndex << SEQUENCE_BITS | sequence, partitions) + partition;
  }

  long key() {
    return header.getLong(0);
  }

  int partition(int partitions) {
    return (int) Long.remainderUnsigned(key(), partitions);
  }

  int mapIndex(int partitions) {
    return (int) (key() / partitions >>> SEQUENCE_BITS);
  }

  int sequence(int partitions) {
    return (int) (key() / partitions) & (1 << SEQUENCE_BITS) - 1;
  }

  int flags() {
    return header.get(FLAGS_AT);
  }

  boolean has(int flag) {
    return (flags() & flag) != 0;
  }

  long mapId() {
    return header.getLong(MAP_ID_AT);
  }

  /** The number of records in the whole block. */
  int records() {
    return header.getInt(RECORDS_AT);
  }

  /** The size of the whole block before compression and encryption. */
  int plainBytes() {
    return header.getInt(PLAIN_BYTES_AT);
  }

  /** Sets the header's fields, for {@link #writeTo}. */
  void describe(long key, int flags, long mapId, int records, int plainBytes) {
    header.putLong(0, key).put(VERSION_AT, VERSION).put(FLAGS_AT, (byte) flags);
    header.putLong(MAP_ID_AT, mapId).putInt(RECORDS_AT, records).putInt(PLAIN_BYTES_AT, plainBytes);
  }

  /** Appends a tuple with this header and the given data to a batch. */
  void writeTo(Bytes batch, byte[] from, int offset, int length) {
    header.putInt(LENGTH_AT, HEADER_BYTES - VERSION_AT + length);
    header.putInt(CHECKSUM_AT, checksum(from, offset, length));
    batch.write(header.array(), 0, HEADER_BYTES);
    batch.write(from, offset, length);
  }

  /** Becomes the stream's next tuple, or gives false at the stream's end. */
  boolean readFrom(InputStream in) throws IOException, BadOutputException {
    int got = in.readNBytes(header.array(), 0, HEADER_BYTES);
    if (got == 0) {
      return false;
    }
    int length = header.getInt(LENGTH_AT) - (HEADER_BYTES - VERSION_AT);
    if (got < HEADER_BYTES) {
      throw new EOFException("The reply ends within a tuple");
    }
    if (header.get(VERSION_AT) != VERSION || length < 0 || length > MAX_DATA_BYTES) {
      throw new BadOutputException("A tuple is damaged, or was not written by this plug-in");
    }
    data.resize(length);
    if (in.readNBytes(data.array, 0, length) < length) {
      throw new EOFException("The reply ends within a tuple");
    }
    return true;
  }

  boolean isIntact() {
    return checksum(data.array, 0, data.length) == header.getInt(CHECKSUM_AT);
  }

  Tuple copy() {
    Tuple copy = new Tuple();
    copy.header.put(0, header.array());
    copy.data.write(data.array, 0, data.length);
    return copy;
  }

  private int checksum(byte[] from, int offset, int length) {
    crc.reset();
    crc.update(header.array(), 0, CHECKSUM_AT);
    crc.update(from, offset, length);
    return (int) crc.getValue();
  }
}
