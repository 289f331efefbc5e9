package org.apache.spark.shuffle.croupier.harness;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** The TPC data sets, with their queries in the words of Spark's own tests. */
public enum Tpc {
  TPCH(22, Set.of()),
  TPCDS(99, Set.of(14, 23, 24, 39));

  /** The names of all queries. */
  public final List<String> queries;

  private final String folder = name().toLowerCase(Locale.ROOT);

  Tpc(int count, Set<Integer> inTwoParts) {
    queries =
        IntStream.rangeClosed(1, count)
            .boxed()
            .flatMap(n -> inTwoParts.contains(n) ? Stream.of(n + "a", n + "b") : Stream.of(n + ""))
            .map(name -> "q" + name)
            .toList();
  }

  /** Makes a view of each table. */
  public void load(SparkSession sql) throws IOException {
    try (Stream<Path> files = Files.list(Path.of(System.getProperty("croupier." + folder)))) {
      for (Path file : files.toList()) {
        String table = file.getFileName().toString().replace(".parquet", "");
        sql.read()
            .parquet(file.toString())
            // Spark's queries follow an older edition of TPC-DS.
            .withColumnRenamed("c_last_review_date_sk", "c_last_review_date")
            .createOrReplaceTempView(table);
      }
    }
  }

  /** Gives a query's rows as text, sorted, since most queries leave the order of ties open. */
  public List<String> answer(SparkSession sql, String query) throws IOException {
    try (InputStream text = Tpc.class.getResourceAsStream("/" + folder + "/" + query + ".sql")) {
      List<Row> rows = sql.sql(new String(text.readAllBytes(), UTF_8)).collectAsList();
      return rows.stream().map(Tpc::text).sorted().toList();
    }
  }

  /** The last digits of a floating-point sum depend on the order of its terms. */
  private static String text(Row row) {
    return IntStream.range(0, row.size())
        .mapToObj(row::get)
        .map(value -> value instanceof Double ? "%.8g".formatted(value) : String.valueOf(value))
        .collect(Collectors.joining("|"));
  }
}
