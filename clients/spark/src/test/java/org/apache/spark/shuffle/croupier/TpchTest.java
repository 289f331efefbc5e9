package org.apache.spark.shuffle.croupier;

import java.util.stream.Stream;
import org.apache.spark.shuffle.croupier.harness.Tpc;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

class TpchTest {
  @TestFactory
  Stream<DynamicTest> givesTheAnswerOfSparksOwnShuffle() throws Exception {
    return TpcComparison.of(Tpc.TPCH, Tpc.TPCH.queries);
  }
}
