package org.apache.spark.shuffle.croupier.http;

import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.net.ProtocolException;
import java.util.Locale;
import java.util.function.Consumer;

/**
 * An HTTP/1.1 request that has been sent, and then the body of its reply.
 *
 * <p>The JDK's clients cannot send a request now and take its reply later on the same thread, which
 * is how a reader keeps several servers busy without a thread or a copy of its own.
 */
public final class Exchange extends InputStream {
  private static final int MAX_JSON_BYTES = 64 << 10;
  private static final int SKIP_BYTES = 256 << 10;

  private final Connection connection;
  private final Consumer<Connection> reuse;
  private boolean chunked;
  private boolean keepAlive = true;
  private boolean inChunk;

  /** The bytes left of the body, or of its current chunk. */
  private long left;

  private volatile boolean ended;
  private long waitNanos;

  /** {@code reuse} gets the connection once the reply has been read to its end. */
  Exchange(Connection connection, Consumer<Connection> reuse) {
    this.connection = connection;
    this.reuse = reuse;
  }

  /**
   * Waits for the head of the reply.
   *
   * @throws Refusal unless the status is a success
   */
  public void awaitReply() throws IOException {
    long start = System.nanoTime();
    String line = connection.readLine();
    waitNanos += System.nanoTime() - start;
    if (!line.startsWith("HTTP/1.") || line.length() < 12) {
      throw new ProtocolException("The reply is not HTTP");
    }
    int status = (int) number(line.substring(9, 12), 10);
    boolean delimited = readHeaders() || status == 204;
    if (status / 100 != 2) {
      throw new Refusal(status, delimited ? json() : Json.EMPTY);
    }
    if (!delimited) {
      throw new ProtocolException("The reply has no length, so a cut would look like its end");
    }
  }

  /** Reads the body as a JSON object. */
  Json json() throws IOException {
    return Json.parse(readNBytes(MAX_JSON_BYTES));
  }

  @Override
  public int read() throws IOException {
    byte[] one = new byte[1];
    return read(one, 0, 1) < 0 ? -1 : one[0] & 0xff;
  }

  /** Gives -1 only at the true end of the body. A cut is an exception. */
  @Override
  public int read(byte[] into, int offset, int length) throws IOException {
    if (length == 0) {
      return 0;
    }
    if (left > 0 && connection.hasBuffered()) {
      return readBody(into, offset, length);
    }
    long start = System.nanoTime();
    try {
      return left > 0 || nextChunk() ? readBody(into, offset, length) : -1;
    } finally {
      waitNanos += System.nanoTime() - start;
    }
  }

  /** The inherited method would read 2 KiB at a time. */
  @Override
  public long skip(long bytes) throws IOException {
    byte[] skipped = new byte[(int) Math.max(0, Math.min(bytes, SKIP_BYTES))];
    return Math.max(0, read(skipped, 0, skipped.length));
  }

  /** Gives the time spent waiting for the server since the last call. */
  public long takeWaitNanos() {
    long taken = waitNanos;
    waitNanos = 0;
    return taken;
  }

  /** Drops the connection, unless the reply was read to its end. Any thread may call it. */
  @Override
  public void close() {
    if (!ended) {
      connection.close();
    }
  }

  private int readBody(byte[] into, int offset, int length) throws IOException {
    int count = connection.read(into, offset, (int) Math.min(length, left));
    if (count < 0) {
      throw new EOFException("The server closed the connection in the middle of a reply");
    }
    left -= count;
    return count;
  }

  /** Gives whether the headers say where the body ends. */
  private boolean readHeaders() throws IOException {
    boolean sized = false;
    for (String line = connection.readLine(); !line.isEmpty(); line = connection.readLine()) {
      String header = line.toLowerCase(Locale.ROOT);
      if (header.startsWith("content-length:")) {
        left = number(header.substring(header.indexOf(':') + 1), 10);
        sized = true;
      } else if (header.startsWith("transfer-encoding:")) {
        chunked = header.contains("chunked");
      } else if (header.startsWith("connection:")) {
        keepAlive = !header.contains("close");
      }
    }
    if (chunked) {
      left = 0;
    }
    return sized || chunked;
  }

  /** Moves to the body's next chunk, or ends the exchange if there is none. */
  private boolean nextChunk() throws IOException {
    if (ended) {
      return false;
    }
    if (chunked) {
      if (inChunk) {
        connection.readLine();
      }
      inChunk = true;
      left = number(connection.readLine().split(";", 2)[0], 16);
      if (left > 0) {
        return true;
      }
      readHeaders();
    }
    ended = true;
    if (keepAlive) {
      reuse.accept(connection);
    } else {
      connection.close();
    }
    return false;
  }

  private static long number(String text, int radix) throws ProtocolException {
    try {
      return Long.parseUnsignedLong(text.trim(), radix);
    } catch (NumberFormatException e) {
      throw new ProtocolException("The reply is not HTTP");
    }
  }
}
