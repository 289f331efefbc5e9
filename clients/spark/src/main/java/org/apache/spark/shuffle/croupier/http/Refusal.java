package org.apache.spark.shuffle.croupier.http;

import java.io.IOException;

/** A reply that is not a success. docs/http.md lists the codes. */
public final class Refusal extends IOException {
  private static final long serialVersionUID = 1;

  private final int status;
  private final String code;

  Refusal(int status, Json problem) {
    super(describe(status, problem));
    this.status = status;
    this.code = problem.get("code");
  }

  /** Whether the failure is a refusal with this code. */
  public static boolean is(IOException failure, String code) {
    return failure instanceof Refusal refusal && refusal.code.equals(code);
  }

  /** Whether the server turned the token or the host name away. */
  public static boolean deniesAccess(IOException failure) {
    return failure instanceof Refusal refusal && (refusal.status == 401 || refusal.status == 403);
  }

  /** Whether the request itself is at fault, so that the same server would refuse it again. */
  public static boolean blamesRequest(IOException failure) {
    return failure instanceof Refusal refusal && refusal.status < 500 && refusal.status != 429;
  }

  /** Whether the server is well, and has no room for more at present. */
  public static boolean lacksRoom(IOException failure) {
    return is(failure, "busy") || is(failure, "draining") || is(failure, "storage-full");
  }

  private static String describe(int status, Json problem) {
    return problem.get("code").isEmpty()
        ? "HTTP " + status + ", in a reply that is not Croupier's"
        : "HTTP " + status + " " + problem.get("code") + ": " + problem.get("detail");
  }
}
