package org.apache.spark.shuffle.croupier.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.net.ProtocolException;
import java.net.SocketTimeoutException;
import java.net.URI;
import java.time.Duration;
import java.util.Deque;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedDeque;
import javax.net.ssl.SSLSocketFactory;

/**
 * The routes of one Croupier server, over connections that are kept alive. It is thread-safe.
 *
 * <p>Every request here may be repeated safely. Ids and epochs hold only characters that need no
 * escaping in a URL.
 */
public final class Server {
  /** Less than the time for which the server, or a usual proxy, keeps an idle connection. */
  private static final long MAX_IDLE_NANOS = Duration.ofSeconds(30).toNanos();

  private static final byte[] NO_BODY = {};
  private static final String JSON = "application/json";
  private static final String TUPLES = "application/octet-stream";

  private final URI url;
  private final String commonHeaders;
  private final SSLSocketFactory tls;
  private final Duration timeout;
  private final Set<Connection> connections = ConcurrentHashMap.newKeySet();
  private final Deque<Connection> idle = new ConcurrentLinkedDeque<>();
  private volatile boolean closed;

  /** The token is empty where there is none, and {@code tls} is null for plain HTTP. */
  public Server(URI url, String token, SSLSocketFactory tls, Duration timeout) {
    this.url = url;
    this.tls = tls;
    this.timeout = timeout;
    String authorization = token.isEmpty() ? "" : "Authorization: Bearer " + token + "\r\n";
    this.commonHeaders = "Host: " + url.getRawAuthority() + "\r\n" + authorization;
  }

  /** Creates a shuffle unless it exists, and gives its epoch. */
  public String create(String id, String spec) throws IOException {
    String epoch = call("PUT", "/shuffles/" + id, spec).get("epoch");
    if (!epoch.matches("[A-Za-z0-9._-]+")) {
      throw new ProtocolException("The reply is not Croupier's");
    }
    return epoch;
  }

  /** Adds {@code tuples[0, length)} as a writer's batch. A repeat is counted once. */
  public void write(String id, String epoch, long writer, int batch, byte[] tuples, int length)
      throws IOException {
    String query = "?epoch=" + epoch + "&writer=" + writer + "&batch=" + batch;
    call("POST", "/shuffles/" + id + "/batches" + query, TUPLES, tuples, length);
  }

  public void seal(String id, String epoch) throws IOException {
    call("POST", "/shuffles/" + id + "/seal?epoch=" + epoch, "{}");
  }

  /**
   * Asks for the tuples of partitions {@code first} to {@code last}, and returns before the reply.
   * {@code query} is empty, or more parameters with an ampersand before each.
   */
  public Exchange read(String id, String epoch, int first, int last, String query)
      throws IOException {
    String partitions = first == last ? Integer.toString(first) : first + "-" + last;
    String path = "/shuffles/" + id + "/partitions/" + partitions + "?epoch=" + epoch + query;
    return send(idle.pollFirst(), "GET", path, null, NO_BODY, 0);
  }

  /** Keeps the shuffles whose ids start with the prefix from expiring. */
  public void touch(String prefix) throws IOException {
    call("POST", "/touch?prefix=" + prefix, null, NO_BODY, 0);
  }

  /** Deletes the shuffles whose ids start with the prefix. */
  public void delete(String prefix) throws IOException {
    call("DELETE", "/shuffles?prefix=" + prefix, null, NO_BODY, 0);
  }

  /** Closes the connections that are not in use. Where one has gone stale, so have the others. */
  public void closeIdle() {
    for (Connection connection; (connection = idle.pollFirst()) != null; ) {
      connection.close();
    }
  }

  /** Ends the calls that have timed out, and drops old connections. Call it every second or so. */
  public void sweep() {
    for (Connection connection : idle) {
      if (System.nanoTime() - connection.idleSinceNanos > MAX_IDLE_NANOS
          && idle.remove(connection)) {
        connection.close();
      }
    }
    connections.forEach(connection -> connection.closeIfSilent(timeout.toNanos()));
    connections.removeIf(connection -> !connection.isOpen());
  }

  /** Ends every call, and refuses new ones. */
  public void close() {
    closed = true;
    connections.forEach(Connection::close);
  }

  @Override
  public String toString() {
    return url.toString();
  }

  private Json call(String method, String path, String json) throws IOException {
    byte[] body = json.getBytes(UTF_8);
    return call(method, path, JSON, body, body.length);
  }

  private Json call(String method, String path, String type, byte[] body, int length)
      throws IOException {
    for (Connection reused = idle.pollFirst(); ; reused = null) {
      try (Exchange exchange = send(reused, method, path, type, body, length)) {
        exchange.awaitReply();
        return exchange.json();
      } catch (Refusal | SocketTimeoutException e) {
        throw e;
      } catch (IOException e) {
        if (reused == null) {
          throw e;
        }
        closeIdle();
      }
    }
  }

  /** Sends a request on {@code reused}, or on a new connection if that is null. */
  private Exchange send(
      Connection reused, String method, String path, String type, byte[] body, int length)
      throws IOException {
    StringBuilder head = new StringBuilder(method).append(' ').append(url.getRawPath());
    head.append("/v1").append(path).append(" HTTP/1.1\r\n").append(commonHeaders);
    if (type != null) {
      head.append("Content-Type: ").append(type).append("\r\n");
    }
    if (type != null || method.equals("POST")) {
      head.append("Content-Length: ").append(length).append("\r\n");
    }
    Connection connection = reused == null ? new Connection() : reused;
    try {
      if (reused == null) {
        connect(connection);
      }
      connection.send(head.append("\r\n").toString(), body, length);
      return new Exchange(connection, this::keep);
    } catch (IOException | RuntimeException e) {
      connection.close();
      throw e;
    }
  }

  private void connect(Connection connection) throws IOException {
    connections.add(connection);
    if (closed) {
      throw new IOException("The application has stopped");
    }
    int defaultPort = tls == null ? 80 : 443;
    // A URL keeps an IPv6 address in brackets, and a certificate does not.
    String host = url.getHost().replaceAll("[\\[\\]]", "");
    connection.connect(host, url.getPort() < 0 ? defaultPort : url.getPort(), tls);
  }

  private void keep(Connection connection) {
    connection.idleSinceNanos = System.nanoTime();
    idle.addFirst(connection);
  }
}
