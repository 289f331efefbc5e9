package org.apache.spark.shuffle.croupier.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManagerFactory;

/** Whom to trust over HTTPS. */
public final class Tls {
  private Tls() {}

  /** Trusts the certificates in the PEM text alone, or the JVM's own if the text is empty. */
  public static SSLSocketFactory trusting(String pem) throws GeneralSecurityException, IOException {
    if (pem.isEmpty()) {
      return SSLContext.getDefault().getSocketFactory();
    }
    KeyStore trusted = KeyStore.getInstance(KeyStore.getDefaultType());
    trusted.load(null, null);
    var text = new ByteArrayInputStream(pem.getBytes(UTF_8));
    for (Certificate each : CertificateFactory.getInstance("X.509").generateCertificates(text)) {
      trusted.setCertificateEntry(Integer.toString(trusted.size()), each);
    }
    if (trusted.size() == 0) {
      throw new CertificateException("It holds no certificate");
    }
    var managers = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
    managers.init(trusted);
    SSLContext context = SSLContext.getInstance("TLS");
    context.init(null, managers.getTrustManagers(), null);
    return context.getSocketFactory();
  }
}
