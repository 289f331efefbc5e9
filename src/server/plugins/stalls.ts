import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { App } from "../types.js";

/**
 * Cuts off a peer that stops in the middle of a body or a reply, since it holds pool memory. The socket's
 * own idle timer does the watching, and Node itself closes a silent connection that has no request.
 */
export function cutStalledPeers(app: App, timeoutMs: number): void {
  function onIdle(this: ServerResponse, socket: Socket): void {
    const { complete, readableFlowing, method, url } = this.req;
    const stalled = socket.writableLength > 0 || (!complete && readableFlowing);
    if (!stalled) {
      // The silence is this server's: it waits for pages, for room or for the disk.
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
