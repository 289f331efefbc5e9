package org.apache.spark.shuffle.croupier.harness;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** The PEM files of a self-signed certificate. */
public record Certificate(String file, String keyFile) {
  /** {@code name} is a subject's alternative name, such as {@code IP:127.0.0.1}. */
  public static Certificate of(String name) throws IOException {
    Path folder = Files.createTempDirectory("tls");
    String command =
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
            + " -out cert.pem -keyout key.pem -addext subjectAltName="
            + name;
    Process openssl = new ProcessBuilder(command.split(" ")).directory(folder.toFile()).start();
    if (openssl.onExit().join().exitValue() != 0) {
      throw new IOException(new String(openssl.getErrorStream().readAllBytes()));
    }
    return new Certificate(
        folder.resolve("cert.pem").toString(), folder.resolve("key.pem").toString());
  }
}
