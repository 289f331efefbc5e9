/** A child process that is Croupier, or a Fastify that does no work. Both tune the allocator alike. */
import { monitorEventLoopDelay } from "node:perf_hooks";
import Fastify from "fastify";
import { tuneAllocator } from "#built/engine/native/allocator.js";
import { startServer } from "#built/server/index.js";
import { answer } from "./child.js";
import { MIB } from "./data.js";

const delays = monitorEventLoopDelay({ resolution: 1 });
tuneAllocator();

const calls = {
  croupier: async (): Promise<string> => (await startServer({ port: 0, memoryBytes: 2048 * MIB })).url,
  baseline(): Promise<string> {
    const app = Fastify();
    let body = Buffer.alloc(0);
    app.addContentTypeParser("application/x-reply", (_request, _payload, done) => done(null));
    app.addContentTypeParser("*", (_request, payload, done) => payload.on("end", () => done(null)).resume());
    app.post("/*", async () => ({ outcome: "stored", rows: 0 }));
    app.put("/*", async (request) => {
      body = Buffer.concat(await request.raw.toArray());
      return {};
    });
    app.get("/*", async () => body);
    return app.listen({ host: "127.0.0.1", port: 0 });
  },
  watchLoop(): void {
    delays.reset();
    delays.enable();
  },
  loopDelayMs: (percentile: number): number => delays.percentile(percentile) / 1e6,
};
export type Servers = typeof calls;
answer(calls);
