package org.apache.spark.shuffle.croupier;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.Map;
import org.apache.spark.shuffle.croupier.harness.Certificate;
import org.apache.spark.shuffle.croupier.harness.ServerProcess;
import org.apache.spark.shuffle.croupier.harness.Servers;
import org.apache.spark.shuffle.croupier.harness.Submitted;
import org.junit.jupiter.api.Test;

/** An unchanged Python job, submitted as a user would. */
class SubmitTest {
  private static final String TOKEN = "the-right-token";

  @Test
  void runsWithATokenTlsAndEncryption() throws Exception {
    Certificate certificate = Certificate.of("IP:127.0.0.1");
    var settings =
        Map.of(
            "spark.croupier.token", TOKEN,
            "spark.croupier.ca", certificate.file(),
            "spark.io.encryption.enabled", "true",
            "spark.serializer", "org.apache.spark.serializer.KryoSerializer",
            "spark.kryo.registrationRequired", "true");
    try (Servers servers =
            new Servers(
                1,
                "--token",
                TOKEN,
                "--tls-cert",
                certificate.file(),
                "--tls-key",
                certificate.keyFile());
        Submitted job = new Submitted("local-cluster[1,2,1024]", servers, settings)) {
      assertEquals(0, job.awaitExit(), job.output());
      assertTrue(job.output().contains("The answers are right."), job.output());
      assertFalse(job.output().contains(TOKEN), job.output());
      ServerProcess server = servers.get(0);
      assertTrue(server.metric("bytes_out_total") > 20_000);
      assertEquals(0, server.metric("shuffles"));
    }
  }

  @Test
  void stopsAtStartWithoutTheToken() throws Exception {
    try (Servers servers = new Servers(1, "--token", TOKEN);
        Submitted job = new Submitted("local[1]", servers, Map.of())) {
      assertNotEquals(0, job.awaitExit());
      assertTrue(job.output().contains("Check spark.croupier.token"), job.output());
    }
  }
}
