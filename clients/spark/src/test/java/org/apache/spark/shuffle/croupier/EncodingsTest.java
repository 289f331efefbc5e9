package org.apache.spark.shuffle.croupier;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.junit.jupiter.api.Assertions.assertEquals;

import java.util.List;
import org.apache.spark.HashPartitioner;
import org.apache.spark.SparkConf;
import org.apache.spark.shuffle.croupier.harness.App;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.apache.spark.sql.Encoders;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import scala.Tuple2;

/** Spark's settings for compression and encryption decide what a server holds. */
class EncodingsTest {
  private static final String SECRET = "Quetzalcoatl";
  private static final int RECORDS = 4000;

  private static Servers servers;

  @BeforeAll
  static void start() throws Exception {
    servers = new Servers(1);
  }

  @AfterAll
  static void stop() {
    servers.close();
  }

  @ParameterizedTest
  @CsvSource({
    "none,false",
    "none,true",
    "lz4,false",
    "lz4,true",
    "zstd,true",
    "snappy,false",
    "lzf,false"
  })
  void followsTheSettings(String codec, boolean encrypted) throws Exception {
    boolean compressed = !codec.equals("none");
    SparkConf conf =
        servers
            .plugInto(App.local())
            .set("spark.shuffle.compress", Boolean.toString(compressed))
            .set("spark.io.compression.codec", compressed ? codec : "lz4")
            .set("spark.io.encryption.enabled", Boolean.toString(encrypted));
    try (App app = new App(conf)) {
      String text = SECRET.repeat(20);
      var shuffled =
          Data.ids(app, 2, RECORDS / 2)
              .mapToPair(id -> new Tuple2<>(id, text + id))
              .partitionBy(new HashPartitioner(1));
      Data.assertEachOnce(
          RECORDS, shuffled.filter(pair -> pair._2().equals(text + pair._1())).keys().collect());

      List<String> ids = servers.get(0).shuffleIds();
      byte[] held = servers.get(0).get("/v1/shuffles/" + ids.get(0) + "/partitions/0");
      assertEquals(compressed, held.length < RECORDS * text.length() / 2);
      assertEquals(!encrypted, new String(held, ISO_8859_1).contains(SECRET));

      Data.assertEachOnce(
          RECORDS, app.sql.range(RECORDS).repartition(3).as(Encoders.LONG()).collectAsList());
    }
  }
}
