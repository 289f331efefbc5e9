package org.apache.spark.shuffle.croupier;

import org.apache.spark.ShuffleDependency;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.shuffle.ShuffleHandle;
import org.apache.spark.shuffle.ShuffleReadMetricsReporter;
import org.apache.spark.shuffle.ShuffleReader;
import org.apache.spark.shuffle.ShuffleWriteMetricsReporter;
import org.apache.spark.shuffle.ShuffleWriter;
import org.apache.spark.shuffle.sort.SortShuffleManager;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Sends every shuffle of an application through Croupier: the value of {@code
 * spark.shuffle.manager}.
 *
 * <p>It extends Spark's own manager, because Spark SQL copies every row for any other kind, and
 * because that one takes the shuffles that have more partitions than a server allows.
 */
public class CroupierShuffleManager extends SortShuffleManager {
  private static final Logger LOG = LoggerFactory.getLogger(CroupierShuffleManager.class);
  private static final int MAX_PARTITIONS = 65_536;
  private static final String DATA_IO = "spark.shuffle.sort.io.plugin.class";

  private final SparkConf conf;
  private final Cluster cluster;
  private final Compression compression;
  private final BatchPool batches = new BatchPool();

  /** The largest batch that every server takes. Only the driver knows it. */
  private final int batchBytes;

  /** Made on the driver with the first shuffle, since the application has no id at start. */
  private Application application;

  private boolean stopped;

  /** Spark calls this in the driver and in each executor. */
  public CroupierShuffleManager(SparkConf conf, boolean isDriver) {
    super(conf);
    this.conf = conf;
    Settings settings = new Settings(conf);
    compression = Compression.of(conf);
    cluster = new Cluster(settings);
    try {
      batchBytes = isDriver ? StartupCheck.run(cluster) : 0;
    } catch (RuntimeException e) {
      cluster.close();
      throw e;
    }
    if (isDriver) {
      settings.shareWithExecutors();
      letExecutorsGo(conf);
    }
  }

  @Override
  public <K, V, C> ShuffleHandle registerShuffle(
      int shuffleId, ShuffleDependency<K, V, C> dependency) {
    int partitions = dependency.partitioner().numPartitions();
    if (partitions > MAX_PARTITIONS) {
      LOG.warn(
          "Shuffle {} has {} partitions, and Croupier takes {}. It stays on the executors' disks.",
          shuffleId,
          partitions,
          MAX_PARTITIONS);
      return super.registerShuffle(shuffleId, dependency);
    }
    String idPrefix = application().prefixOf(shuffleId);
    return new CroupierShuffleHandle<>(shuffleId, dependency, idPrefix, batchBytes);
  }

  @Override
  @SuppressWarnings("unchecked") // Spark's interface drops the handle's type arguments.
  public <K, V> ShuffleWriter<K, V> getWriter(
      ShuffleHandle handle, long mapId, TaskContext context, ShuffleWriteMetricsReporter metrics) {
    if (!(handle instanceof CroupierShuffleHandle<?, ?, ?>)) {
      return super.getWriter(handle, mapId, context, metrics);
    }
    var ours = (CroupierShuffleHandle<K, V, Object>) handle;
    Upload upload =
        new Upload(
            new Destination(cluster, ours, mapId, context),
            cluster.background,
            batches,
            ours.batchBytes);
    BlockSink sink =
        new BlockSink(ours, mapId, context.partitionId(), codec(ours), upload, metrics);
    return new CroupierShuffleWriter<>(ours, mapId, context, sink, cluster.settings.bufferBytes);
  }

  @Override
  @SuppressWarnings("unchecked") // Spark's interface drops the handle's type arguments.
  public <K, C> ShuffleReader<K, C> getReader(
      ShuffleHandle handle,
      int startMap,
      int endMap,
      int startPartition,
      int endPartition,
      TaskContext context,
      ShuffleReadMetricsReporter metrics) {
    if (!(handle instanceof CroupierShuffleHandle<?, ?, ?>)) {
      return super.getReader(
          handle, startMap, endMap, startPartition, endPartition, context, metrics);
    }
    var ours = (CroupierShuffleHandle<K, Object, C>) handle;
    Read read = new Read(ours, startMap, endMap, startPartition, endPartition, context, metrics);
    return new CroupierShuffleReader<>(
        ours, context, metrics, new BlockSource(cluster, read, codec(ours)));
  }

  /** Spark calls this on executors too. Only the driver has an application, and so deletes. */
  @Override
  public synchronized boolean unregisterShuffle(int shuffleId) {
    cluster.forget(shuffleId);
    if (application != null && !stopped) {
      application.delete(shuffleId);
    }
    return super.unregisterShuffle(shuffleId);
  }

  @Override
  public synchronized void stop() {
    if (application != null && !stopped) {
      application.stop();
    }
    stopped = true;
    cluster.close();
    super.stop();
  }

  private synchronized Application application() {
    if (application == null) {
      SparkInternals.turnOffReduceLocality(SparkEnv.get().mapOutputTracker());
      application = new Application(cluster, conf.get("spark.app.id", "app"));
    }
    return application;
  }

  private BlockCodec codec(ShuffleHandle handle) {
    return new BlockCodec(compression, SparkEnv.get().serializerManager(), handle.shuffleId());
  }

  /**
   * Tells Spark that no output lives on an executor, unless the user has chosen otherwise. Spark
   * reads both settings after it has made the shuffle manager.
   */
  private static void letExecutorsGo(SparkConf conf) {
    String ours = CroupierShuffleDataIO.class.getName();
    if (conf.setIfMissing(DATA_IO, ours).get(DATA_IO).equals(ours)) {
      conf.setIfMissing("spark.dynamicAllocation.shuffleTracking.enabled", "false");
    }
  }
}
