package org.apache.spark.shuffle.croupier;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.shuffle.ShuffleReadMetricsReporter;
import org.apache.spark.storage.ShuffleBlockId;

/** What a task reads: a range of maps by a range of partitions, each without its end. */
record Read(
    CroupierShuffleHandle<?, ?, ?> handle,
    int startMap,
    int endMap,
    int startPartition,
    int endPartition,
    TaskContext context,
    ShuffleReadMetricsReporter metrics) {

  boolean coversAllMaps() {
    return startMap == 0 && endMap == Integer.MAX_VALUE;
  }

  /** Asks Spark which attempts won, and what each location should hold of them. */
  List<Manifest> manifests() {
    List<Manifest> manifests = new ArrayList<>();
    var locations =
        SparkEnv.get()
            .mapOutputTracker()
            .getMapSizesByExecutorId(
                handle.shuffleId(), startMap, endMap, startPartition, endPartition);
    while (locations.hasNext()) {
      var location = locations.next();
      Manifest manifest = new Manifest(location._1(), startPartition);
      // Spark lists only what is not empty. Its sizes are rounded, and of no further use.
      for (var outputs = location._2().iterator(); outputs.hasNext(); ) {
        var output = outputs.next();
        ShuffleBlockId id = (ShuffleBlockId) output._1();
        manifest.add((Integer) output._3(), id.mapId(), id.reduceId());
      }
      manifests.add(manifest);
    }
    return manifests;
  }

  /**
   * Throws Spark's own fetch failure unless every map of the shuffle has output. A reader of some
   * maps must know that before it seals, or it could shut out those that are still writing.
   */
  void requireAllMaps() {
    SparkEnv.get()
        .mapOutputTracker()
        .getMapSizesByExecutorId(
            handle.shuffleId(), 0, Integer.MAX_VALUE, startPartition, startPartition);
  }
}
