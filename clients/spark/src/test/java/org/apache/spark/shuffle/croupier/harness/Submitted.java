package org.apache.spark.shuffle.croupier.harness;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.spark.package$;

/** The Python job, started by {@code spark-submit} with the flags that docs/spark.md gives. */
public final class Submitted implements AutoCloseable {
  private final Path log = Files.createTempFile("submit", ".log");
  private final Process driver;

  public Submitted(
      String master, Servers servers, Map<String, String> settings, String... arguments)
      throws IOException {
    String jar = System.getProperty("croupier.jar");
    List<String> command = new ArrayList<>();
    command.addAll(List.of(System.getenv("SPARK_HOME") + "/bin/spark-submit", "--master", master));
    if (package$.MODULE$.SPARK_VERSION().startsWith("3.")) {
      command.addAll(
          List.of("--driver-class-path", jar, "--conf", "spark.executor.extraClassPath=" + jar));
    } else {
      command.addAll(List.of("--jars", jar));
    }
    command.addAll(List.of("--conf", "spark.shuffle.manager=" + Servers.MANAGER));
    command.addAll(List.of("--conf", "spark.croupier.servers=" + servers.urls()));
    command.addAll(List.of("--conf", "spark.ui.enabled=false"));
    settings.forEach((name, value) -> command.addAll(List.of("--conf", name + "=" + value)));
    command.add(System.getProperty("croupier.root") + "/clients/spark/src/test/python/job.py");
    command.addAll(List.of(arguments));
    var builder =
        new ProcessBuilder(command).redirectErrorStream(true).redirectOutput(log.toFile());
    // The flags alone must bring the jar.
    builder.environment().remove("SPARK_DIST_CLASSPATH");
    driver = builder.start();
  }

  public int awaitExit() {
    Await.until("the driver exits", () -> !driver.isAlive());
    return driver.exitValue();
  }

  public String output() throws IOException {
    return Files.readString(log);
  }

  /** Ends the driver as a crash would, and then what it has started. */
  public void kill() {
    List<ProcessHandle> started = driver.descendants().toList();
    driver.destroyForcibly().onExit().join();
    started.forEach(ProcessHandle::destroyForcibly);
  }

  @Override
  public void close() {
    kill();
  }
}
