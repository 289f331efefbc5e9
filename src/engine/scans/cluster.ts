/** Writes clustered layouts beside the pages. They become current together, in one change. */
import { CroupierError } from "../../errors.js";
import { Blob } from "../buffers/blob.js";
import { sum } from "../collections.js";
import { blockBytes } from "../memory/pool.js";
import type { ShuffleStore } from "../shuffle/store.js";
import type { Layout, SavedLayouts } from "./layouts.js";
import { CLUSTER_SAMPLE_ROWS, MAX_STEP_BLOBS, SUMMARY_AT, SUMMARY_BYTES } from "./limits.js";
import { native, type OrderHandle } from "./native.js";
import { sampleColumns } from "./sample.js";
import { Scan } from "./scan.js";
import { describe, pagesOf, RowQueue, rowsOf, wholePages } from "./slices.js";
import { Sorter } from "./sort.js";
import type { View } from "./views.js";

async function orderFor(
  scan: Scan,
  pages: readonly Blob[],
  whole: View,
  by: readonly number[],
): Promise<OrderHandle> {
  if (by.length === 1) return whole.order(by.map((column) => ({ column, descending: false })));
  return native().scanCurve(whole.table, await sampleColumns(scan, pages, whole, by, CLUSTER_SAMPLE_ROWS));
}

/** Makes a block of each pinned page. */
async function transpose(
  scan: Scan,
  pages: readonly Blob[],
  whole: View,
): Promise<{ blocks: Blob[][]; summaries: Buffer }> {
  const slices = describe(wholePages(pages));
  const lengths = await native().blocksMeasure(scan.runtime, whole.table, slices);
  const memory = await scan.allocate(sum(lengths, blockBytes));
  const addresses = new Float64Array(lengths.length);
  for (
    let at = 0, address = memory.address;
    at < lengths.length;
    address += blockBytes(lengths[at++] as number)
  )
    addresses[at] = address;
  await native()
    .blocksWrite(scan.runtime, whole.table, slices, addresses)
    .catch((error) => {
      memory.free();
      throw error;
    });
  const summaries = Buffer.alloc(lengths.length * SUMMARY_BYTES);
  const blocks = pages.map((page, block) =>
    whole.columns.map((column) => {
      const at = block * whole.columns.length + column;
      const [address, bytes] = [addresses[at] as number, lengths[at] as number];
      const summaryAt = address - memory.address + SUMMARY_AT;
      memory.bytes.copy(summaries, at * SUMMARY_BYTES, summaryAt, summaryAt + SUMMARY_BYTES);
      return scan.keep(
        new Blob(scan.store.shelves.blocks, bytes, 0, page.rows, page.partition).at(address, bytes),
      );
    }),
  );
  return { blocks, summaries };
}

async function layOut(scan: Scan, whole: View, by: readonly number[]): Promise<Layout> {
  const { store, tuning } = scan;
  const pages = scan.pages();
  const evenBytes = sum(pages, (page) => page.bytes) / tuning.blocksPerPartition;
  const pageBytes = Math.ceil(Math.min(Math.max(evenBytes, tuning.minBlockBytes), tuning.maxBlockBytes));
  const sorter = new Sorter(scan, whole, await orderFor(scan, pages, whole, by));
  const blocks: Blob[][] = [];
  const summaries: Buffer[] = [];
  for await (const sorted of sorter.sorted([pages], { projection: whole.projection(whole), pageBytes })) {
    for (const queue = new RowQueue(sorted); queue.rows > 0; ) {
      store.services.checkRecordRoom();
      const slices = queue.peek(tuning.pieceBytes, 0, Math.ceil(MAX_STEP_BLOBS / whole.columns.length));
      const some = pagesOf(slices);
      const made = await scan.step(2 * sum(some, (page) => page.bytes), () =>
        scan.pinning(some, () => transpose(scan, some, whole)),
      );
      scan.discard(queue.advance(rowsOf(slices)));
      blocks.push(...made.blocks);
      summaries.push(made.summaries);
    }
  }
  const minipages = blocks.flat();
  if (store.journal) await store.services.buffers.persist(minipages);
  scan.handOver(minipages);
  return { by, blocks, summaries: Buffer.concat(summaries).toString("base64") };
}

/** Passes over partitions that are laid out this way already, are empty, or have had pages released. */
export async function cluster(store: ShuffleStore, whole: View, by: readonly number[]): Promise<void> {
  const { directory, layouts: current } = store.state;
  const layouts: SavedLayouts = [];
  const blobs = () => layouts.flatMap(([, layout]) => layout.blocks.flat());
  for (const home of directory.homes()) {
    const partition = directory.wholeReader(home);
    if (partition === undefined || current.get(home)?.by.join() === by.join()) continue;
    const scan = new Scan(store, { partition, from: 0, to: Number.POSITIVE_INFINITY }, "write");
    try {
      layouts.push([home, await layOut(scan, whole, by)]);
    } catch (error) {
      if (error instanceof CroupierError && error.code === "released") continue;
      store.services.buffers.drop(blobs());
      throw error;
    } finally {
      scan.end();
    }
  }
  if (layouts.length > 0) await store.submit({ type: "cluster", layouts }, blobs());
}
