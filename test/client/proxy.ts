/** A proxy on loopback that fails as networks and overloaded servers do. */
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import type { TestContext } from "node:test";
import { Caller } from "../support/server.js";

export const PASSING_FAULTS = ["drop-request", "lose-reply", "cut-reply", "busy", "bad-gateway"] as const;
export type Fault = (typeof PASSING_FAULTS)[number] | "flip-a-bit" | "silence" | "end-early";

export interface Seen {
  readonly method: string;
  readonly url: URL;
  readonly atMs: number;
}

export class FlakyProxy {
  url = "";
  retryAfter = "0";
  /** Where the fault "end-early" ends a reply of this length. */
  endAt = (bytes: number) => bytes >> 1;
  readonly seen: Seen[] = [];
  readonly faults: Fault[] = [];
  /** Decides what happens to each request. */
  plan: (request: Seen) => Fault | undefined | Promise<Fault | undefined> = () => undefined;

  static async before(t: TestContext, target: string): Promise<FlakyProxy> {
    const proxy = new FlakyProxy();
    const server = createServer((request, response) => {
      proxy.#relay(new Caller(target), request, response).catch(() => response.destroy());
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    t.after(() => server.close().closeAllConnections());
    proxy.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return proxy;
  }

  /** Fails about two requests in five, in a fixed order. */
  beFlaky(seed: number): void {
    let state = seed;
    this.plan = () => {
      state = (state * 48271) % 2147483647;
      return PASSING_FAULTS[state % 12];
    };
  }

  async #relay(target: Caller, request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    const { method = "", url = "", headers } = request;
    const seen = { method, url: new URL(url, this.url), atMs: performance.now() };
    this.seen.push(seen);
    const body = await buffer(request);
    const fault = await this.plan(seen);
    if (fault) this.faults.push(fault);
    if (fault === "silence") return;
    if (fault === "drop-request") return response.destroy();
    if (fault === "bad-gateway") return response.writeHead(502).end("<h1>Bad Gateway</h1>");
    if (fault === "busy") {
      const problem = JSON.stringify({ code: "busy", detail: "The proxy is busy." });
      return response.writeHead(429, { "retry-after": this.retryAfter }).end(problem);
    }
    const { status, headers: replyHeaders, bytes } = await target.call(method, url, body, headers);
    if (fault === "lose-reply" || (fault === "cut-reply" && bytes.length === 0)) return response.destroy();
    // As a proxy does that speaks HTTP/1.0 to the server, and takes a cut for the end.
    if (fault === "end-early") {
      const { "content-length": _length, ...others } = replyHeaders;
      return response.writeHead(status, others).end(bytes.subarray(0, this.endAt(bytes.length)));
    }
    response.writeHead(status, replyHeaders);
    const middle = bytes.length >> 1;
    if (fault === "cut-reply") return response.write(bytes.subarray(0, middle), () => response.destroy());
    if (fault === "flip-a-bit") bytes[middle] = (bytes[middle] as number) ^ 1;
    return response.end(bytes);
  }
}
