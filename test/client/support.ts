import type { TestContext } from "node:test";
import { type Table, tableFromArrays, tableFromIPC } from "apache-arrow";
import type { ReadOptions, Shuffle } from "../../src/client/index.js";
import type { ServerOptions } from "../../src/server/index.js";
import { collect } from "../support/pages.js";
import { TestServer } from "../support/server.js";

export async function startServers(t: TestContext, count: number, options?: ServerOptions) {
  const servers = await Promise.all(Array.from({ length: count }, () => TestServer.start(options)));
  t.after(() => Promise.all(servers.map((server) => server.close())));
  return { servers, urls: servers.map(({ url }) => url) };
}

export async function startServer(t: TestContext, options?: ServerOptions): Promise<TestServer> {
  return (await startServers(t, 1, options)).servers[0] as TestServer;
}

export function range(from: number, to: number, step = 1): number[] {
  return Array.from({ length: Math.ceil((to - from) / step) }, (_, index) => from + index * step);
}

export const ascending = (numbers: readonly number[]) => numbers.toSorted((a, b) => a - b);

/** Ids, and a dictionary column that follows from them. */
export function rows(from: number, to: number): Table {
  const ids = range(from, to);
  return tableFromArrays({ id: Int32Array.from(ids), name: ids.map(nameOf) });
}

const nameOf = (id: number) => `name-${Math.floor(id / 100)}`;

/** It throws if a row's name is not that of its id. */
export function idsIn(data: Pick<Table, "getChild"> | Uint8Array): number[] {
  const table = data instanceof Uint8Array ? tableFromIPC(data) : data;
  const ids: number[] = [...(table.getChild("id") ?? [])];
  const names: string[] = [...(table.getChild("name") ?? [])];
  if (ids.some((id, row) => names[row] !== nameOf(id))) throw new Error("A row has another's name");
  return ids;
}

export async function readIds(shuffle: Shuffle, partition: number, options?: ReadOptions): Promise<number[]> {
  return ascending((await collect(shuffle.read(partition, options))).flatMap(idsIn));
}

export async function readBytes(shuffle: Shuffle, partition: number, options?: ReadOptions): Promise<Buffer> {
  return Buffer.concat(await collect(shuffle.stream(partition, options)));
}

/** Tuples of 4 bytes, which are only their keys. */
export function keys(from: number, to: number): Buffer {
  return Buffer.from(Uint32Array.from(range(from, to)).buffer);
}

export function keysIn(bytes: Uint8Array): number[] {
  return ascending([...new Uint32Array(new Uint8Array(bytes).buffer)]);
}

/** Through one buffer that is overwritten for each piece, as a producer may. */
export async function* inPieces(bytes: Uint8Array, size: number): AsyncGenerator<Uint8Array, void> {
  const reused = new Uint8Array(size);
  for (let at = 0; at < bytes.length; at += size) {
    const piece = bytes.subarray(at, at + size);
    reused.set(piece);
    yield reused.subarray(0, piece.length);
  }
}

export const BY_ID = { partitions: 2, key: "id", partitioner: "modulo", pageBytes: 4096 } as const;
export const BY_KEY = { partitions: 2, tupleBytes: 4, partitioner: "modulo", pageBytes: 4096 } as const;
