/** Writes clustered layouts beside the pages. They become current together, in one change. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { sum, takeBytes } from "../../../common/collections.js";
import { hasCode } from "../../../protocol/errors.js";
import { Blob } from "../../buffers/blob.js";
import type { ShuffleStore } from "../../context/shuffle-context.js";
import { blockBytes } from "../../memory/pool.js";
import { native, type OrderHandle } from "../../native/query.js";
import { encodeChange } from "../../state/changes.js";
import type { Layout, SavedLayouts } from "../../state/cluster-layouts.js";
import { encodeLargeFrame } from "../../storage/journal-frames.js";
import { Scan } from "../execution.js";
import { CLUSTER_SAMPLE_ROWS, MAX_STEP_BLOBS, SUMMARY_AT, SUMMARY_BYTES } from "../limits.js";
import { sampleColumns } from "../sample.js";
import { describe, pagesOf, RowQueue, rowsOf, wholePages } from "../slices.js";
import { Sorter } from "../sort/sort.js";
import type { View } from "../views.js";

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

/** A few at a time, since they cannot be evicted meanwhile. */
async function persist(scan: Scan, minipages: readonly Blob[]): Promise<void> {
  const { buffers } = scan.store.services;
  for (let next = 0; next < minipages.length; ) {
    if (scan.aborted) throw scan.reason;
    const some = takeBytes(minipages, buffers.writeBytes, next, next + MAX_STEP_BLOBS);
    await buffers.persist(some);
    next += some.length;
  }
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
  if (store.journal) await persist(scan, minipages);
  scan.handOver(minipages);
  return { by, blocks, summaries: Buffer.concat(summaries).toString("base64") };
}

const blobsOf = (layouts: SavedLayouts) => layouts.flatMap(([, layout]) => layout.blocks.flat());

/**
 * Makes the layouts current, or else frees them. One record for all would hold up the event loop while it is
 * encoded. So each has its own, and they share a frame, of which a crash leaves all or nothing.
 */
async function publish(store: ShuffleStore, layouts: SavedLayouts): Promise<void> {
  const { journal, services } = store;
  const change = { type: "cluster", layouts } as const;
  if (!journal) return store.submit(change, blobsOf(layouts));
  try {
    const records: Buffer[] = [];
    for (const layout of layouts) {
      records.push(Buffer.from(encodeChange({ ...change, layouts: [layout] })));
      await nextTurn();
    }
    const frame = await encodeLargeFrame(services.pool.runtime, records);
    store.check();
    await journal.appendFrame(frame, () => store.state.apply(change));
  } catch (error) {
    journal.whenSound(() => services.buffers.drop(blobsOf(layouts)));
    throw error;
  }
}

/** Passes over partitions that are laid out this way already, are empty, or have had pages released. */
export async function cluster(store: ShuffleStore, whole: View, by: readonly number[]): Promise<void> {
  const { directory, layouts: current } = store.state;
  const layouts: SavedLayouts = [];
  for (const home of directory.homes()) {
    // A small partition's jobs all run on the event loop.
    await nextTurn();
    const partition = directory.wholeReader(home);
    if (partition === undefined || current.get(home)?.by.join() === by.join()) continue;
    const scan = new Scan(store, { partition, from: 0, to: Number.POSITIVE_INFINITY }, "write");
    try {
      layouts.push([home, await layOut(scan, whole, by)]);
    } catch (error) {
      if (hasCode(error, "released")) continue;
      store.services.buffers.drop(blobsOf(layouts));
      throw error;
    } finally {
      scan.end();
    }
  }
  if (layouts.length > 0) await publish(store, layouts);
}
