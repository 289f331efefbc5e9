package org.apache.spark.shuffle.croupier.http;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.net.ProtocolException;
import java.net.Socket;
import java.net.SocketTimeoutException;
import java.net.UnknownHostException;
import java.nio.channels.SocketChannel;
import javax.net.ssl.SSLParameters;
import javax.net.ssl.SSLSocket;
import javax.net.ssl.SSLSocketFactory;

/**
 * A buffered socket whose calls end when their thread is interrupted or the peer falls silent.
 *
 * <p>One thread uses it at a time. Any thread may call {@link #close} and {@link #closeIfSilent}.
 */
final class Connection {
  private static final int BUFFER_BYTES = 64 << 10;

  /** The JDK copies each write to a native buffer of its size, which should stay in the cache. */
  private static final int WRITE_BYTES = 256 << 10;

  /** A host that is up answers a connect from its kernel, however busy the server is. */
  private static final int CONNECT_TIMEOUT_MS = 10_000;

  private static final int MAX_LINE_CHARS = 16 << 10;
  private static final long NOT_WAITING = Long.MIN_VALUE;

  private final SocketChannel channel = SocketChannel.open();
  private final byte[] buffer = new byte[BUFFER_BYTES];
  private InputStream in;
  private OutputStream out;
  private int position;
  private int limit;
  private volatile long waitingSinceNanos = NOT_WAITING;
  private volatile boolean silent;

  /** When the connection went back to its pool. */
  long idleSinceNanos;

  Connection() throws IOException {}

  /** Connects, with TLS unless {@code tls} is null. */
  void connect(String host, int port, SSLSocketFactory tls) throws IOException {
    InetSocketAddress address = new InetSocketAddress(host, port);
    if (address.isUnresolved()) {
      throw new UnknownHostException("No address is known for " + host);
    }
    Socket socket = channel.socket();
    socket.setTcpNoDelay(true);
    waitingSinceNanos = System.nanoTime();
    try {
      socket.connect(address, CONNECT_TIMEOUT_MS);
      if (tls != null) {
        SSLSocket secure = (SSLSocket) tls.createSocket(socket, host, port, true);
        SSLParameters parameters = secure.getSSLParameters();
        parameters.setEndpointIdentificationAlgorithm("HTTPS");
        secure.setSSLParameters(parameters);
        secure.startHandshake();
        socket = secure;
      }
      in = socket.getInputStream();
      out = socket.getOutputStream();
    } catch (IOException e) {
      throw explained(e);
    } finally {
      waitingSinceNanos = NOT_WAITING;
    }
  }

  /** Sends a request's head and then {@code body[0, length)}. */
  void send(String head, byte[] body, int length) throws IOException {
    try {
      waitingSinceNanos = System.nanoTime();
      out.write(head.getBytes(ISO_8859_1));
      for (int at = 0; at < length; at += WRITE_BYTES) {
        waitingSinceNanos = System.nanoTime();
        out.write(body, at, Math.min(WRITE_BYTES, length - at));
      }
    } catch (IOException e) {
      throw explained(e);
    } finally {
      waitingSinceNanos = NOT_WAITING;
    }
  }

  /** Reads 1 to {@code length} bytes, or gives -1 if the peer has closed the connection. */
  int read(byte[] into, int offset, int length) throws IOException {
    if (position == limit) {
      if (length >= BUFFER_BYTES / 4) {
        return receive(into, offset, length);
      }
      if (!fill()) {
        return -1;
      }
    }
    int count = Math.min(length, limit - position);
    System.arraycopy(buffer, position, into, offset, count);
    position += count;
    return count;
  }

  /** Reads a line, and gives it without its end. */
  String readLine() throws IOException {
    StringBuilder line = new StringBuilder();
    while (line.length() < MAX_LINE_CHARS) {
      if (position == limit && !fill()) {
        throw new EOFException("The server closed the connection");
      }
      char next = (char) (buffer[position++] & 0xff);
      if (next == '\n') {
        return line.toString();
      }
      if (next != '\r') {
        line.append(next);
      }
    }
    throw new ProtocolException("The reply is not HTTP");
  }

  /** Whether a read can go ahead without a call to the kernel. */
  boolean hasBuffered() {
    return position < limit;
  }

  /** Ends a call that has waited for the peer too long. Sockets have no timeout for writes. */
  void closeIfSilent(long timeoutNanos) {
    long since = waitingSinceNanos;
    if (since != NOT_WAITING && System.nanoTime() - since > timeoutNanos) {
      silent = true;
      close();
    }
  }

  boolean isOpen() {
    return channel.isOpen();
  }

  void close() {
    try {
      channel.close();
    } catch (IOException e) {
      // The socket is released whatever the error, and nothing unsent matters.
    }
  }

  private boolean fill() throws IOException {
    int count = receive(buffer, 0, BUFFER_BYTES);
    position = 0;
    limit = Math.max(count, 0);
    return count > 0;
  }

  private int receive(byte[] into, int offset, int length) throws IOException {
    waitingSinceNanos = System.nanoTime();
    try {
      return in.read(into, offset, length);
    } catch (IOException e) {
      throw explained(e);
    } finally {
      waitingSinceNanos = NOT_WAITING;
    }
  }

  private IOException explained(IOException failure) {
    return silent
        ? new SocketTimeoutException("The server was silent for all of spark.croupier.timeout")
        : failure;
  }
}
