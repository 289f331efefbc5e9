import type { Socket } from "node:net";
import { CroupierError } from "../../protocol/errors.js";
import type { App } from "../types.js";

/** This part of the connections is kept for refusing requests, so that a client learns why and tries again. */
const SPARE_PART = 1 / 8;

interface Connection {
  readonly socket: Socket;
  requests: number;
}

/** Names a connection. Under TLS, a request has another socket than the one that was accepted, with the same name. */
const nameOf = ({ remoteAddress, remotePort }: Socket) => `${remoteAddress} ${remotePort}`;

/**
 * Keeps the connections within `limit`, so that they leave descriptors for spills and journals. At the limit, a new
 * one takes the place of the one that has been idle longest.
 */
export function capConnections(app: App, limit: number): void {
  const byName = new Map<string, Connection>();
  const bySocket = new WeakMap<Socket, Connection>();
  const open = new Set<Connection>();
  /** Those with no request under way, in the order in which they became idle. */
  const idle = new Set<Connection>();
  const mostBusy = Math.floor(limit * (1 - SPARE_PART));
  const forget = (connection: Connection) => {
    open.delete(connection);
    idle.delete(connection);
  };

  app.server.on("connection", (socket: Socket) => {
    const [name, connection] = [nameOf(socket), { socket, requests: 0 }];
    byName.set(name, connection);
    open.add(connection);
    idle.add(connection);
    socket.once("close", () => {
      forget(connection);
      if (byName.get(name) === connection) byName.delete(name);
    });
    const [idlest] = open.size > limit ? idle : [];
    if (!idlest) return;
    forget(idlest);
    idlest.socket.destroy();
  });

  app.addHook("onRequest", (request, reply, done) => {
    const { socket } = request.raw;
    const connection = bySocket.get(socket) ?? byName.get(nameOf(socket));
    if (!connection) return done();
    bySocket.set(socket, connection);
    connection.requests++;
    idle.delete(connection);
    reply.raw.on("close", () => {
      if (--connection.requests === 0 && open.has(connection)) idle.add(connection);
    });
    // Health checks and metrics are quick, and must work most of all when the server is full.
    if (open.size - idle.size <= mostBusy || !request.url.startsWith("/v1/")) return done();
    reply.header("connection", "close");
    const remedy = "Try again shortly, or raise the server's limit on open files with ulimit -n.";
    done(
      new CroupierError(
        "busy",
        `${mostBusy} connections have a request under way, which is the limit. ${remedy}`,
      ),
    );
  });
}
