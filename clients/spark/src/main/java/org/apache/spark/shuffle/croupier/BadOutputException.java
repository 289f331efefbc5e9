package org.apache.spark.shuffle.croupier;

/** A server's answer is not what the maps wrote. Asking again cannot mend that. */
final class BadOutputException extends Exception {
  private static final long serialVersionUID = 1;

  BadOutputException(String message) {
    super(message);
  }

  BadOutputException(String message, Throwable cause) {
    super(message, cause);
  }
}
