package org.apache.spark.shuffle.croupier;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import org.apache.spark.storage.BlockManagerId;

/** The maps that one location must hold for a reader, and the partitions in which each has data. */
final class Manifest {
  /** The tracker's own object, by which Spark finds what to drop after a fetch failure. */
  final BlockManagerId address;

  private final int basePartition;
  private final List<Entry> entries = new ArrayList<>();
  private int[] mapIndexes = new int[8];

  /** How many maps have data in each partition, from {@code basePartition} on. */
  private int[] counts = new int[1];

  private int firstPartition = Integer.MAX_VALUE;
  private int lastPartition = -1;

  private record Entry(long mapId, BitSet partitions) {}

  /** No partition that is added lies below {@code basePartition}. */
  Manifest(BlockManagerId address, int basePartition) {
    this.address = address;
    this.basePartition = basePartition;
  }

  /** Notes that a map has data in a partition. Maps come in order, as the tracker lists them. */
  void add(int mapIndex, long mapId, int partition) {
    int size = entries.size();
    if (size == 0 || mapIndexes[size - 1] < mapIndex) {
      if (size == mapIndexes.length) {
        mapIndexes = Arrays.copyOf(mapIndexes, 2 * size);
      }
      mapIndexes[size++] = mapIndex;
      entries.add(new Entry(mapId, new BitSet()));
    } else if (mapIndexes[size - 1] > mapIndex) {
      throw new IllegalStateException("Spark listed a shuffle's maps out of order.");
    }
    int offset = partition - basePartition;
    entries.get(size - 1).partitions.set(offset);
    if (offset >= counts.length) {
      counts = Arrays.copyOf(counts, 2 * offset);
    }
    counts[offset]++;
    firstPartition = Math.min(firstPartition, partition);
    lastPartition = Math.max(lastPartition, partition);
  }

  /** The number of maps. The other methods know a map by its slot, from 0 up to this. */
  int size() {
    return entries.size();
  }

  /** Gives the slot of a map's winning attempt, or -1 for any other attempt or map. */
  int slotOf(int mapIndex, long mapId) {
    int slot = Arrays.binarySearch(mapIndexes, 0, size(), mapIndex);
    return slot >= 0 && mapId(slot) == mapId ? slot : -1;
  }

  int mapIndex(int slot) {
    return mapIndexes[slot];
  }

  long mapId(int slot) {
    return entries.get(slot).mapId;
  }

  boolean hasData(int slot, int partition) {
    return entries.get(slot).partitions.get(partition - basePartition);
  }

  int mapsWithData(int partition) {
    return partition > lastPartition ? 0 : counts[partition - basePartition];
  }

  int firstPartition() {
    return firstPartition;
  }

  int lastPartition() {
    return lastPartition;
  }
}
