package org.apache.spark.shuffle.croupier;

import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.shuffle.croupier.harness.Tpc;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

class TpcdsTest {
  /** What TPC-H lacks: a union, an intersection, windows, a rollup and full outer joins. */
  private static final List<String> QUICK = List.of("q2", "q38", "q51", "q86", "q97", "q98");

  @TestFactory
  Stream<DynamicTest> givesTheAnswerOfSparksOwnShuffle() throws Exception {
    boolean full = Boolean.getBoolean("croupier.full");
    return TpcComparison.of(Tpc.TPCDS, full ? Tpc.TPCDS.queries : QUICK);
  }
}
