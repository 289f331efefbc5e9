package org.apache.spark.shuffle.croupier.harness;

import java.io.IOException;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Holds tasks at a chosen point while a test breaks something. Files carry the signals. */
public record Gate(String folder) implements Serializable {
  public static Gate closed() throws IOException {
    return new Gate(Files.createTempDirectory("gate").toString());
  }

  /** A task calls this, and goes on once the gate is open. */
  public void pass() {
    signal("reached");
    Await.until("the gate opens", () -> Files.exists(Path.of(folder, "open")));
  }

  public void awaitTask() {
    Await.until("a task reaches the gate", () -> Files.exists(Path.of(folder, "reached")));
  }

  public void open() {
    signal("open");
  }

  private void signal(String name) {
    try {
      Files.createFile(Path.of(folder, name));
    } catch (FileAlreadyExistsException e) {
      // Another task has given the signal.
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
