package org.apache.spark.shuffle.croupier;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import net.jpountz.lz4.LZ4Compressor;
import net.jpountz.lz4.LZ4Factory;
import net.jpountz.lz4.LZ4SafeDecompressor;
import org.apache.spark.serializer.SerializerManager;
import org.apache.spark.storage.BlockId;
import org.apache.spark.storage.ShuffleBlockId;

/** Compresses and encrypts blocks as Spark's settings ask, and undoes that. One task uses it. */
final class BlockCodec {
  /** Below this a codec saves fewer bytes than are worth its start. */
  private static final int MIN_COMPRESSED_BYTES = 256;

  /** LZ4 takes a little under 2 GiB at once. */
  private static final int MAX_COMPRESSED_BYTES = 1 << 30;

  private final Compression compression;
  private final SerializerManager streams;
  private final BlockId blockId;
  private final Bytes compressed = new Bytes();
  private final Bytes encrypted = new Bytes();
  private int flags;

  /** Loads the native library on first use. */
  private static final class Lz4 {
    static final LZ4Compressor COMPRESSOR = LZ4Factory.fastestInstance().fastCompressor();
    static final LZ4SafeDecompressor DECOMPRESSOR = LZ4Factory.fastestInstance().safeDecompressor();
  }

  BlockCodec(Compression compression, SerializerManager streams, int shuffleId) {
    this.compression = compression;
    this.streams = streams;
    // Spark looks only at the kind of block to choose its streams.
    this.blockId = new ShuffleBlockId(shuffleId, 0, 0);
  }

  /** Gives the bytes to send, which are valid until the next call. */
  Bytes encode(Bytes plain) throws IOException {
    flags = compress(plain);
    Bytes result = flags == 0 ? plain : compressed;
    if (!streams.encryptionEnabled()) {
      return result;
    }
    encrypted.length = 0;
    try (OutputStream out = streams.wrapForEncryption(encrypted)) {
      out.write(result.array, 0, result.length);
    }
    return encrypted;
  }

  /** The {@link Tuple} flags that say how the last block was compressed. */
  int flags() {
    return flags;
  }

  /** Puts the {@code plainBytes} bytes of a block into {@code plain}. */
  void decode(Bytes sent, int sentFlags, int plainBytes, Bytes plain) throws BadOutputException {
    try {
      Bytes source = decrypt(sent);
      plain.resize(plainBytes);
      if (decompress(source, sentFlags, plain) != plainBytes) {
        throw new BadOutputException("A block is not of the size that its map gave");
      }
    } catch (IOException | RuntimeException e) {
      throw new BadOutputException("A block cannot be decoded: " + e, e);
    }
  }

  /** Fills {@code compressed} and gives its flag, or gives 0 if the block should go as it is. */
  private int compress(Bytes plain) throws IOException {
    if (compression == Compression.NONE
        || plain.length < MIN_COMPRESSED_BYTES
        || plain.length > MAX_COMPRESSED_BYTES) {
      return 0;
    }
    if (compression == Compression.LZ4) {
      compressed.resize(Lz4.COMPRESSOR.maxCompressedLength(plain.length));
      compressed.length =
          Lz4.COMPRESSOR.compress(
              plain.array, 0, plain.length, compressed.array, 0, compressed.length);
    } else {
      compressed.length = 0;
      try (OutputStream out = streams.wrapForCompression(blockId, compressed)) {
        out.write(plain.array, 0, plain.length);
      }
    }
    if (compressed.length >= plain.length) {
      return 0;
    }
    return compression == Compression.LZ4 ? Tuple.LZ4 : Tuple.CODEC;
  }

  private Bytes decrypt(Bytes sent) throws IOException {
    if (!streams.encryptionEnabled()) {
      return sent;
    }
    // The cipher keeps the length, and puts its initialization vector in front.
    compressed.resize(sent.length);
    try (InputStream in = streams.wrapForEncryption(sent.reader())) {
      compressed.length = in.readNBytes(compressed.array, 0, sent.length);
    }
    return compressed;
  }

  private int decompress(Bytes source, int sentFlags, Bytes plain) throws IOException {
    if ((sentFlags & Tuple.LZ4) != 0) {
      return Lz4.DECOMPRESSOR.decompress(
          source.array, 0, source.length, plain.array, 0, plain.length);
    }
    if ((sentFlags & Tuple.CODEC) != 0) {
      try (InputStream in = streams.wrapForCompression(blockId, source.reader())) {
        return in.readNBytes(plain.array, 0, plain.length);
      }
    }
    System.arraycopy(source.array, 0, plain.array, 0, source.length);
    return source.length;
  }
}
