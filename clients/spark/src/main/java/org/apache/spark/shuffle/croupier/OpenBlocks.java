package org.apache.spark.shuffle.croupier;

import java.io.IOException;
import org.apache.spark.memory.MemoryConsumer;
import org.apache.spark.memory.MemoryMode;
import org.apache.spark.memory.TaskMemoryManager;

/**
 * The block that a map is filling for each partition, in memory taken from the task's share. A
 * block goes to the sink when it is full, or when memory is short. Nothing goes to a local disk.
 */
final class OpenBlocks extends MemoryConsumer {
  /** LZ4 looks no further back than this, and a block of this size is encoded within the cache. */
  private static final int MAX_BLOCK_BYTES = 64 << 10;

  private static final int MIN_BLOCK_BYTES = 4 << 10;

  /** A map may hold this much unasked, so that one that is refused memory still gets on. */
  private static final long UNASKED_BYTES = 1 << 20;

  private final Thread owner = Thread.currentThread();
  private final RecordFormat format;
  private final BlockSink sink;
  private final Block[] blocks;
  private final long limitBytes;
  private final int blockBytes;

  /** A little under {@code blockBytes}, so that the last record seldom doubles the array. */
  private final int fullBytes;

  private long heldBytes;
  private long allowedBytes;
  private long peakBytes;

  /** Set while a block is being changed, when a request to spill must be turned down. */
  private boolean busy;

  OpenBlocks(
      TaskMemoryManager memory,
      int partitions,
      long limitBytes,
      RecordFormat format,
      BlockSink sink) {
    super(memory, memory.pageSizeBytes(), MemoryMode.ON_HEAP);
    this.format = format;
    this.sink = sink;
    this.limitBytes = limitBytes;
    blocks = new Block[partitions];
    long share = limitBytes / Math.max(partitions, 1);
    blockBytes =
        (int) Long.highestOneBit(Math.max(MIN_BLOCK_BYTES, Math.min(share, MAX_BLOCK_BYTES)));
    fullBytes = blockBytes - blockBytes / 16;
    allowedBytes = Math.min(UNASKED_BYTES, limitBytes);
  }

  void add(int partition, Object key, Object value) throws IOException {
    busy = true;
    Block block = blocks[partition];
    if (block == null) {
      block = blocks[partition] = new Block();
    }
    long before = block.memoryBytes();
    // A full block waits for the next record, so that a partition's last block is not empty.
    if (block.length >= fullBytes) {
      send(partition, false, 2 * blockBytes);
    }
    format.append(block, key, value);
    block.records++;
    heldBytes += block.memoryBytes() - before;
    if (heldBytes > allowedBytes) {
      findMemory();
    }
    busy = false;
  }

  /** Sends the last block of each partition that has had a record. */
  void finish() throws IOException {
    busy = true;
    peakBytes = Math.max(peakBytes, heldBytes);
    for (int partition = 0; partition < blocks.length; partition++) {
      if (blocks[partition] != null) {
        send(partition, true, 0);
      }
    }
  }

  long peakBytes() {
    return peakBytes;
  }

  /** Gives the memory back. No record can be added afterwards. */
  void close() {
    busy = true;
    freeMemory(getUsed());
    format.close();
  }

  /** Spark calls this when another operator of the task is short of memory. */
  @Override
  public long spill(long wantedBytes, MemoryConsumer trigger) throws IOException {
    // Python operators can ask from a thread of their own, while this one is adding a record.
    if (Thread.currentThread() != owner || busy) {
      return 0;
    }
    long freed = getUsed();
    busy = true;
    sendAll();
    busy = false;
    return freed;
  }

  private void findMemory() throws IOException {
    if (heldBytes <= limitBytes) {
      allowedBytes += acquireMemory(Math.min(2 * heldBytes, limitBytes) - allowedBytes);
    }
    if (heldBytes > allowedBytes) {
      sendAll();
    }
  }

  private void sendAll() throws IOException {
    peakBytes = Math.max(peakBytes, heldBytes);
    for (int partition = 0; partition < blocks.length; partition++) {
      if (blocks[partition] != null && blocks[partition].records > 0) {
        send(partition, false, 0);
      }
    }
    heldBytes = 0;
    allowedBytes -= getUsed();
    freeMemory(getUsed());
  }

  private void send(int partition, boolean last, int keptBytes) throws IOException {
    Block block = blocks[partition];
    format.finish(block);
    sink.accept(partition, block, last);
    block.records = 0;
    block.clear(keptBytes);
  }
}
