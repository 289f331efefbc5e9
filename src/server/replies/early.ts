import type { OutgoingHttpHeaders } from "node:http";
import type { FastifyReply } from "fastify";
import { declaredBytes } from "../uploads/source.js";

/**
 * Sends JSON to a client that may still be sending its body. Closing a socket with unread bytes resets it,
 * and the reset can overtake the reply. So the reply goes out at once, but ends only when the rest of the
 * body has been read and dropped. A client that goes on for longer than the stall timeout is cut off.
 */
export function sendEarly(reply: FastifyReply, status: number, type: string, value: object): void {
  const text = JSON.stringify(value);
  const { raw: request, server } = reply.request;
  const { raw: response } = reply;
  const headers = { ...reply.getHeaders(), "content-type": type, "content-length": Buffer.byteLength(text) };
  reply.hijack();
  response.writeHead(status, headers as OutgoingHttpHeaders);
  request.removeAllListeners("data").resume();
  if (request.complete || request.destroyed || declaredBytes(reply) === 0) {
    response.end(text);
    return;
  }
  response.write(text);
  const deadline = setTimeout(() => request.socket.destroy(), server.server.timeout).unref();
  response.once("close", () => clearTimeout(deadline));
  request.once("end", () => response.end());
}
