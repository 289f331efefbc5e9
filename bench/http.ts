/** The server beside a Fastify that does no work, and its latency. */
import { once } from "node:events";
import { Agent, request } from "node:http";
import { connect } from "node:net";
import autocannon, { type Options } from "autocannon";
import { tuneAllocator } from "#built/engine/native/allocator.js";
import type { SpecInput } from "#built/index.js";
import { startChild } from "./support/child.js";
import { datasetBatches, KEYS, MIB, tuples } from "./support/data.js";
import {
  type Contender,
  inParallel,
  median,
  quantile,
  race,
  seconds,
  speedRatios,
} from "./support/measure.js";
import { atLeast, atMost, rate, spread, table } from "./support/report.js";
import type { Servers } from "./support/servers.js";

const CONNECTIONS = 4;
const BODIES = 32;
const SMALL_BATCHES = 8000;
const ROUNDS = 9;
const PAGES = "application/vnd.croupier.pages";
const agent = new Agent({ keepAlive: true });

/** Gives the length of the reply. */
function call(method: string, url: string, body?: Buffer | string, headers = {}): Promise<number> {
  return new Promise((resolve, reject) => {
    const sent = request(url, { method, agent, headers }, (reply) => {
      let bytes = 0;
      reply.on("data", (chunk: Buffer) => {
        bytes += chunk.length;
      });
      reply
        .on("error", reject)
        .on("end", () =>
          (reply.statusCode ?? 0) < 300
            ? resolve(bytes)
            : reject(new Error(`${method} ${url}: ${reply.statusCode}`)),
        );
    });
    sent.on("error", reject).end(body);
  });
}

/** The seconds until the last reply, which autocannon itself would round up to its next sample. */
async function cannon(options: Omit<Options, "connections">, connections = CONNECTIONS): Promise<number> {
  const running = autocannon({ connections, sampleInt: 50, timeout: 60, ...options });
  const startMs = performance.now();
  let lastMs = startMs;
  running.on("response", () => {
    lastMs = performance.now();
  });
  const { errors, non2xx } = await running;
  if (errors + non2xx > 0) throw new Error(`${options.url}: ${errors} errors and ${non2xx} refusals`);
  return (lastMs - startMs) / 1000;
}

function uploading(url: string, body: Buffer, amount: number, connections?: number): Promise<number> {
  return cannon(
    {
      url: `${url}/batches`,
      method: "POST",
      headers: { "content-type": "application/octet-stream" },
      body,
      amount,
    },
    connections,
  );
}

/** Gives the seconds for all partitions. */
type Download = (url: string, accept: string) => Promise<number>;

/** autocannon turns every reply into a string, which costs far more than either server does. So it reads few. */
const byAutocannon: Download = async (url, accept) => {
  let next = 0;
  const setupRequest = (sent: object) => ({
    ...sent,
    path: `${new URL(url).pathname}/partitions/${next++ % BODIES}`,
  });
  return (
    ((await cannon({ url, headers: { accept }, amount: CONNECTIONS, requests: [{ setupRequest }] })) *
      BODIES) /
    CONNECTIONS
  );
};

/** Reads into one buffer and parses nothing, so that the server sets the pace. */
const bySocket: Download = (url, accept) => {
  const { hostname: host, port, pathname } = new URL(url);
  const onread = { buffer: Buffer.alloc(MIB), callback: () => true };
  const fetchOne = async (partition: number) => {
    const socket = connect({ host, port: Number(port), onread });
    socket.write(
      `GET ${pathname}/partitions/${partition} HTTP/1.1\r\nHost: ${host}\r\nAccept: ${accept}\r\nConnection: close\r\n\r\n`,
    );
    await once(socket, "close");
    if (socket.bytesRead < 4 * MIB)
      throw new Error(`Partition ${partition} came with ${socket.bytesRead} bytes`);
  };
  return seconds(() => inParallel(new Array(BODIES).keys(), CONNECTIONS, fetchOne));
};

async function inShuffle<Result>(url: string, spec: SpecInput, work: () => Promise<Result>): Promise<Result> {
  await call("PUT", url, JSON.stringify(spec));
  return work().finally(() => call("DELETE", url));
}

async function throughput(url: string, baselineUrl: string): Promise<void> {
  const row = table("HTTP", ["Work", "Client", "Fastify doing no work", "Croupier", "Ratio", "Target"]);
  const compare = async (
    work: string,
    client: string,
    target: number,
    own: Contender,
    baseline: Contender,
    show: (times: number[]) => string,
  ) => {
    const times = await race({ own, baseline }, ROUNDS);
    const ratios = speedRatios(times.own, times.baseline);
    row(work, client, show(times.baseline), show(times.own), spread(ratios), atLeast(ratios, target));
  };
  const kinds = [
    {
      up: "tuples",
      down: "pages",
      spec: { partitions: BODIES, tupleBytes: 16 },
      body: tuples(8 * MIB, 16),
      accept: PAGES,
      targets: [0.7, 0.8],
    },
    {
      up: "Arrow",
      down: "Arrow",
      spec: { partitions: BODIES, key: KEYS.lineitem },
      body: datasetBatches("lineitem")[0] as Buffer,
      accept: "*/*",
      targets: [0.5, 0.5],
    },
  ] as const;
  for (const { up, down, spec, body, accept, targets } of kinds) {
    const show = (bytes: number) => (times: number[]) => `${rate(BODIES * bytes, times)} GB/s`;
    await call("PUT", baselineUrl, body, { "content-type": "application/x-reply" });
    const upload = () => uploading(url, body, BODIES);
    await compare(
      `8 MiB of ${up} up`,
      "autocannon",
      targets[0],
      () => inShuffle(url, spec, upload),
      () => uploading(baselineUrl, body, BODIES),
      show(body.length),
    );
    for (const [client, download] of [
      ["autocannon", byAutocannon],
      ["a bare socket", bySocket],
    ] as const) {
      // A new shuffle each round, so that every page has yet to get its checksum.
      const own = () =>
        inShuffle(url, spec, async () => {
          await upload();
          await call("POST", `${url}/seal`);
          return download(url, accept);
        });
      await compare(
        `8 MiB of ${down} down`,
        client,
        targets[1],
        own,
        () => download(baselineUrl, accept),
        show(body.length),
      );
    }
  }
  const small = tuples(4096, 16);
  const own = () =>
    inShuffle(url, { partitions: 32, tupleBytes: 16 }, () => uploading(url, small, SMALL_BATCHES, 16));
  const perSecond = (times: number[]) =>
    `${Math.round(SMALL_BATCHES / median(times)).toLocaleString("en-US")} a second`;
  await compare(
    "4 KiB batches",
    "autocannon",
    0.6,
    own,
    () => uploading(baselineUrl, small, SMALL_BATCHES, 16),
    perSecond,
  );
}

/** From the start of a POST until a long poll that was waiting has its page. */
function deliveryMs(url: string): Promise<number[]> {
  return inShuffle(url, { partitions: 1, tupleBytes: 16, lingerMs: 1 }, async () => {
    const batch = tuples(1024, 16);
    const times: number[] = [];
    for (let page = 0; page < 1000; page++) {
      const polled = call("GET", `${url}/partitions/0/pages?from=${page}&waitMs=10000`);
      await new Promise((resolve) => setTimeout(resolve, 2));
      times.push(1000 * (await seconds(() => Promise.all([call("POST", `${url}/batches`, batch), polled]))));
    }
    return times;
  });
}

export async function run(): Promise<void> {
  tuneAllocator();
  const [server, baseline] = [0, 1].map(() =>
    startChild<Servers>(new URL("support/servers.ts", import.meta.url)),
  );
  if (!server || !baseline) return;
  try {
    const url = `${await server.call("croupier")}/v1/shuffles/bench`;
    await throughput(url, `${await baseline.call("baseline")}/v1/shuffles/bench`);

    const row = table("Latency: ms", ["What", "p50", "p99", "Target"]);
    const delivery = await deliveryMs(url);
    row(
      "POST to a waiting reader, `lingerMs: 1`",
      quantile(delivery, 0.5).toFixed(2),
      quantile(delivery, 0.99).toFixed(2),
      "",
    );
    await server.call("watchLoop");
    const body = tuples(8 * MIB, 16);
    for (let round = 0; round < 10; round++) {
      await inShuffle(url, { partitions: BODIES, tupleBytes: 16 }, async () => {
        await uploading(url, body, BODIES);
        await call("POST", `${url}/seal`);
        await bySocket(url, PAGES);
      });
    }
    const [p50, p99] = [await server.call("loopDelayMs", 50), await server.call("loopDelayMs", 99)];
    row("Event loop delay under full load", p50.toFixed(2), p99.toFixed(2), atMost(p99, 10));
  } finally {
    agent.destroy();
    await Promise.all([server.close(), baseline.close()]);
  }
}
