/**
 * Turns every failure into an RFC 9457 problem reply, whether it comes from the engine, Fastify or Node's
 * parser.
 */
import { type ServerResponse, STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import { quote } from "../../common/wording.js";
import { CroupierError, ERROR_STATUS, type ErrorCode } from "../../protocol/errors.js";
import { MAX_HEAD_BYTES, RETRY_AFTER_SECONDS } from "../limits.js";
import { PROBLEM } from "../media-types.js";
import { sendEarly } from "../replies/early.js";

const METHODS = ["GET", "PUT", "POST", "DELETE"] as const;

function problem(code: ErrorCode, detail: string) {
  const status = ERROR_STATUS[code];
  return { status, title: STATUS_CODES[status], code, detail };
}

function problemOf(error: FastifyError | CroupierError) {
  if (error instanceof CroupierError) return problem(error.code, error.message);
  if (error.statusCode === 415) {
    return problem("unsupported", "The Content-Type header is malformed. Correct it, or leave it out.");
  }
  if (error.statusCode !== undefined && error.statusCode < 500) {
    return problem("invalid-request", error.message);
  }
  return problem("internal", "The server failed unexpectedly. Its log has the cause.");
}

export function sendProblem(error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const body = problemOf(error);
  const context = { method: request.method, url: request.url };
  if (body.status >= 500) request.log.error({ ...context, err: error }, "A request failed");
  else request.log.debug({ ...context, code: body.code }, body.detail);
  if (body.code === "busy") reply.header("retry-after", RETRY_AFTER_SECONDS);
  if (body.code === "unauthorized") reply.header("www-authenticate", 'Bearer realm="croupier"');
  sendEarly(reply, body.status, PROBLEM, body);
}

export function refuseUnknownRoute({ method, url, server }: FastifyRequest): never {
  const [path = ""] = url.split("?", 1);
  const others = METHODS.filter((other) => server.findRoute({ method: other, url: path }));
  const remedy = others.length > 0 ? `That path takes ${others.join(", ")}.` : "/docs lists the routes.";
  throw new CroupierError("not-found", `There is no route ${method} ${quote(path)}. ${remedy}`);
}

function problemOfParser({ code, message }: Error & { code?: string }, inBody: boolean) {
  if (code === "HPE_HEADER_OVERFLOW") {
    return problem(
      "too-large",
      `The URL and headers have over ${MAX_HEAD_BYTES} bytes. POST a long query to the same path, as a JSON body.`,
    );
  }
  return inBody
    ? problem("invalid-batch", `The body is cut short or badly framed (${code}). Send it again.`)
    : problem("invalid-request", `The request is not valid HTTP/1.1: ${message}.`);
}

/**
 * Sends a problem reply when Node cannot parse a request, or when the sender closes its side in the middle of
 * one.
 */
export function refuseBrokenHttp(
  error: Error & { code?: string },
  socket: Socket & { _httpMessage?: ServerResponse },
): void {
  // Node keeps the response that is under way on its socket.
  const { _httpMessage: response } = socket;
  if (socket.writable && !response?.headersSent && error.code?.startsWith("HPE_")) {
    const body = problemOfParser(error, response !== undefined);
    const text = JSON.stringify(body);
    socket.write(
      `HTTP/1.1 ${body.status} ${body.title}\r\nContent-Type: ${PROBLEM}\r\n` +
        `Content-Length: ${Buffer.byteLength(text)}\r\nConnection: close\r\n\r\n${text}`,
    );
  }
  socket.destroy();
}
