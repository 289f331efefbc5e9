package org.apache.spark.shuffle.croupier;

import org.apache.spark.SparkConf;
import org.apache.spark.SparkEnv;
import org.apache.spark.shuffle.api.ShuffleDriverComponents;
import org.apache.spark.shuffle.sort.io.LocalDiskShuffleDataIO;
import org.apache.spark.shuffle.sort.io.LocalDiskShuffleDriverComponents;

/**
 * Tells Spark that shuffle output outlives executors: the value of {@code
 * spark.shuffle.sort.io.plugin.class}. The executors' half is Spark's own, for the shuffles that
 * stay on their disks.
 */
public final class CroupierShuffleDataIO extends LocalDiskShuffleDataIO {
  /** Spark calls this in the driver, and in an executor that writes to its own disk. */
  public CroupierShuffleDataIO(SparkConf conf) {
    super(conf);
  }

  @Override
  public ShuffleDriverComponents driver() {
    if (!(SparkEnv.get().shuffleManager() instanceof CroupierShuffleManager)) {
      throw new IllegalArgumentException(
          "CroupierShuffleDataIO cannot keep another manager's output. Set spark.shuffle.manager to "
              + CroupierShuffleManager.class.getName()
              + ".");
    }
    return new LocalDiskShuffleDriverComponents() {
      @Override
      public boolean supportsReliableStorage() {
        return true;
      }
    };
  }
}
