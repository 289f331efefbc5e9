// Shuffles 200,000 real flights by distance through a server of its own, and checks what comes back.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { tableFromIPC } from "apache-arrow";
import { tuneAllocator } from "../src/engine/native/allocator.js";
import { startServer } from "../src/server/index.js";

const PARTITIONS = 8;
/** One copy of the file passes too quickly to time. */
const TIMED_COPIES = 100;
const BAR_CHARS = 40;

const flights = readFileSync(
  new URL("../node_modules/vega-datasets/data/flights-200k.arrow", import.meta.url),
);
const flightCount = tableFromIPC(flights).numRows;
const figure = (value: number) => Math.round(value).toLocaleString("en-US");

async function call(method: string, url: string, body?: Uint8Array | string): Promise<Uint8Array> {
  const reply = await fetch(url, { method, body });
  if (!reply.ok) throw new Error(`${method} ${url}: ${await reply.text()}`);
  return new Uint8Array(await reply.arrayBuffer());
}

/** Writes the flights so many times, seals, and reads every partition. */
async function shuffle(url: string, copies: number) {
  await call("PUT", url, JSON.stringify({ partitions: PARTITIONS, key: "distance" }));
  const startMs = performance.now();
  for (let copy = 0; copy < copies; copy++) await call("POST", `${url}/batches`, flights);
  await call("POST", `${url}/seal`);
  const sealedMs = performance.now();
  const streams: Uint8Array[] = [];
  for (let index = 0; index < PARTITIONS; index++)
    streams.push(await call("GET", `${url}/partitions/${index}`));
  const timesMs = { in: sealedMs - startMs, out: performance.now() - sealedMs };
  await call("DELETE", url);
  const tables = streams.map((stream) => tableFromIPC(stream));
  const rows = tables.reduce((sum, table) => sum + table.numRows, 0);
  assert.equal(rows, copies * flightCount, "Every flight comes back once");
  return { tables, timesMs };
}

async function showPartitions(url: string): Promise<void> {
  const { tables } = await shuffle(url, 1);
  const most = Math.max(...tables.map((table) => table.numRows));
  const seen = new Set<number>();
  console.log(`${figure(flightCount)} flights, shuffled by distance\n\npartition  flights  distances`);
  for (const [index, table] of tables.entries()) {
    const distances = new Set<number>(table.getChild("distance")?.toArray());
    for (const distance of distances) {
      assert.ok(!seen.has(distance), `The distance ${distance} is in one partition`);
      seen.add(distance);
    }
    const cells = [index, table.numRows, distances.size].map((cell) => figure(cell).padStart(9));
    console.log(`${cells[0]}${cells[1]}  ${cells[2]}  ${"#".repeat((BAR_CHARS * table.numRows) / most)}`);
  }
  console.log(
    `\nEvery flight came back, and each of the ${figure(seen.size)} distances is in one partition.`,
  );
}

async function showThroughput(url: string): Promise<void> {
  const { timesMs } = await shuffle(url, TIMED_COPIES);
  console.log(`\nThe file ${TIMED_COPIES} times, over one connection from fetch() in the server's process:`);
  for (const [direction, ms] of Object.entries(timesMs)) {
    const perSecond = (amount: number) => figure((amount * TIMED_COPIES * 1000) / ms);
    const rates = `${perSecond(flightCount)} rows/s, ${perSecond(flights.length / 1e6)} MB/s`;
    console.log(`${direction.padStart(5)}  ${rates}`);
  }
}

tuneAllocator();
const server = await startServer({ port: 0 });
try {
  await showPartitions(`${server.url}/v1/shuffles/flights`);
  await showThroughput(`${server.url}/v1/shuffles/flights`);
} finally {
  await server.close();
}
