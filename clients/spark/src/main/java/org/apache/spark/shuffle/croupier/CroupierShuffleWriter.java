package org.apache.spark.shuffle.croupier;

import java.io.IOException;
import org.apache.spark.Partitioner;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.TaskContext;
import org.apache.spark.scheduler.MapStatus;
import org.apache.spark.shuffle.ShuffleWriter;
import org.apache.spark.util.collection.ExternalSorter;
import scala.Option;
import scala.Product2;
import scala.collection.Iterator;

/**
 * Writes one attempt of a map. Every attempt is a plain writer to Croupier: Spark picks the winner,
 * and readers keep only the tuples of the attempts that it lists.
 */
final class CroupierShuffleWriter<K, V, C> extends ShuffleWriter<K, V> {
  private final ShuffleDependency<K, V, C> dependency;
  private final long mapId;
  private final TaskContext context;
  private final BlockSink sink;
  private final long bufferBytes;
  private MapStatus status;

  CroupierShuffleWriter(
      CroupierShuffleHandle<K, V, C> handle,
      long mapId,
      TaskContext context,
      BlockSink sink,
      long bufferBytes) {
    this.dependency = handle.dependency();
    this.mapId = mapId;
    this.context = context;
    this.sink = sink;
    this.bufferBytes = bufferBytes;
  }

  @Override
  public void write(Iterator<Product2<K, V>> records) throws IOException {
    if (!dependency.mapSideCombine()) {
      send(records);
      return;
    }
    Option<Partitioner> partitioner = Option.apply(dependency.partitioner());
    ExternalSorter<K, V, C> combiner =
        SparkInternals.sorter(context, dependency, dependency.aggregator(), partitioner);
    send(combiner.insertAllAndUpdateMetrics(records));
  }

  @Override
  public Option<MapStatus> stop(boolean success) {
    return Option.apply(success ? status : null);
  }

  @Override
  public long[] getPartitionLengths() {
    return sink.sizes;
  }

  private <T> void send(Iterator<Product2<K, T>> records) throws IOException {
    Partitioner partitioner = dependency.partitioner();
    Object[] checksums = SparkInternals.rowChecksums(dependency);
    RecordFormat format = RecordFormat.of(dependency.serializer());
    OpenBlocks blocks =
        new OpenBlocks(context.taskMemoryManager(), sink.sizes.length, bufferBytes, format, sink);
    try {
      while (records.hasNext()) {
        Product2<K, T> record = records.next();
        K key = record._1();
        T value = record._2();
        int partition = partitioner.getPartition(key);
        if (checksums.length > 0) {
          SparkInternals.update(checksums[partition], key, value);
        }
        // This comes last: asking for memory can make the operator that owns the record spill.
        blocks.add(partition, key, value);
      }
      blocks.finish();
      status = SparkInternals.mapStatus(sink.finish(), sink.sizes, mapId, checksums);
      context.taskMetrics().incPeakExecutionMemory(blocks.peakBytes());
    } finally {
      sink.close();
      blocks.close();
    }
  }
}
