import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { App } from "../types.js";

/**
 * Disconnects a peer that stalls in the middle of a body or a reply, because such a peer holds pool memory.
 * The socket's idle timer detects the stall. Node itself closes an idle connection that has no request.
 */
export function cutStalledPeers(app: App, timeoutMs: number): void {
  function onIdle(this: ServerResponse, socket: Socket): void {
    const { complete, readableFlowing, method, url } = this.req;
    const stalled = socket.writableLength > 0 || (!complete && readableFlowing);
    if (!stalled) {
      // The peer is not at fault: the server is waiting for pages, for memory or for the disk.
      socket.setTimeout(timeoutMs);
      return;
    }
    app.log.warn(
      { method, url, peer: socket.remoteAddress },
      `Cut off a peer that stalled for ${timeoutMs} ms`,
    );
    socket.destroy();
  }

  app.server.setTimeout(timeoutMs);
  app.addHook("onRequest", (_request, reply, done) => {
    reply.raw.on("timeout", onIdle);
    done();
  });
}
