package org.apache.spark.shuffle.croupier;

import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.api.DynamicContainer.dynamicContainer;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.SparkConf;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.DynamicNode;
import org.junit.jupiter.api.TestFactory;
import org.scalatest.Args;
import org.scalatest.Args$;
import org.scalatest.Reporter;
import org.scalatest.Suite;
import org.scalatest.events.Event;
import org.scalatest.events.TestFailed;
import org.scalatest.events.TestSucceeded;
import scala.Option;
import scala.Tuple2;

/**
 * Runs Spark's own test suites on the plug-in. core-suites.txt names them, and what is left out.
 */
class CoreSuites {
  private static Servers servers;

  /** A suite, and the lines below its name. */
  private record Listed(String name, List<String> lines) {
    boolean marks(char mark, String testCase) {
      return lines.stream().anyMatch(line -> line.charAt(0) == mark && covers(line, testCase));
    }

    static boolean covers(String line, String testCase) {
      String text = line.substring(2);
      return text.endsWith("*")
          ? testCase.startsWith(text.substring(0, text.length() - 1))
          : testCase.equals(text);
    }
  }

  @BeforeAll
  static void start() throws Exception {
    servers = new Servers(2);
    System.setProperty("spark.testing", "true");
    System.setProperty("spark.test.home", System.getenv("SPARK_HOME"));
    System.setProperty("spark.unsafe.exceptionOnMemoryLeak", "true");
    for (Tuple2<String, String> setting : configure(new SparkConf(false)).getAll()) {
      System.setProperty(setting._1(), setting._2());
    }
  }

  @AfterAll
  static void stop() {
    servers.close();
  }

  @TestFactory
  List<DynamicNode> passes() throws Exception {
    boolean full = Boolean.getBoolean("croupier.full");
    List<DynamicNode> suites = new ArrayList<>();
    for (Listed listed : readList()) {
      List<String> all = new ArrayList<>();
      instantiate(listed.name).testNames().foreach(all::add);
      for (String line : listed.lines) {
        assertTrue(
            all.stream().anyMatch(name -> Listed.covers(line, name)), "No case fits " + line);
      }
      List<String> chosen =
          all.stream()
              .filter(name -> !listed.marks('-', name) && (full || !listed.marks('~', name)))
              .toList();
      if (!chosen.isEmpty()) {
        suites.add(dynamicContainer(listed.name, testsOf(listed.name, chosen)));
      }
    }
    return suites;
  }

  private static Stream<DynamicNode> testsOf(String suite, List<String> cases) {
    long[] before = new long[1];
    return Stream.concat(
        cases.stream()
            .map(
                name ->
                    dynamicTest(
                        name,
                        () -> {
                          if (name.equals(cases.get(0))) {
                            before[0] = servers.metric("bytes_out_total");
                          }
                          run(instantiate(suite), name);
                        })),
        Stream.of(
            dynamicTest(
                "read from the servers",
                () -> assertTrue(servers.metric("bytes_out_total") > before[0]))));
  }

  private static Suite instantiate(String name) throws ReflectiveOperationException {
    Class<?> type = Class.forName("org.apache.spark." + name);
    Suite suite = (Suite) type.getConstructor().newInstance();
    // A suite with settings of its own may ignore the system's properties.
    for (var method : type.getMethods()) {
      if (method.getName().equals("conf") && method.invoke(suite) instanceof SparkConf conf) {
        configure(conf);
      }
    }
    return suite;
  }

  private static SparkConf configure(SparkConf conf) {
    return servers.plugInto(conf).set("spark.ui.enabled", "false");
  }

  private static void run(Suite suite, String name) throws Throwable {
    List<Event> events = new ArrayList<>();
    suite.run(Option.apply(name), reportingTo(events::add)).waitUntilCompleted();
    for (Event event : events) {
      if (event instanceof TestFailed failed) {
        throw failed.throwable().get();
      }
    }
    assertTrue(
        events.stream().anyMatch(TestSucceeded.class::isInstance), "It did not run: " + events);
  }

  /** Java has to spell out Scala's default arguments. */
  private static Args reportingTo(Reporter reporter) {
    Args$ defaults = Args$.MODULE$;
    return new Args(
        reporter,
        defaults.apply$default$2(),
        defaults.apply$default$3(),
        defaults.apply$default$4(),
        defaults.apply$default$5(),
        defaults.apply$default$6(),
        defaults.apply$default$7(),
        defaults.apply$default$8(),
        defaults.apply$default$9(),
        defaults.apply$default$10());
  }

  private static List<Listed> readList() throws Exception {
    List<Listed> suites = new ArrayList<>();
    Path file =
        Path.of(System.getProperty("croupier.root"), "clients/spark/src/test/core-suites.txt");
    for (String line : Files.readAllLines(file)) {
      if (line.startsWith("- ") || line.startsWith("~ ")) {
        suites.get(suites.size() - 1).lines.add(line);
      } else if (!line.isBlank() && !line.startsWith("#")) {
        suites.add(new Listed(line, new ArrayList<>()));
      }
    }
    return suites;
  }
}
