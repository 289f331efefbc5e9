import { sum } from "../../common/collections.js";
import type { Signal } from "../../common/signals.js";
import { Either, Stop } from "../../common/signals.js";
import { PAGE_HEADER_BYTES } from "../../protocol/page.js";
import type { DeliveryOptions, FormOptions, PageRange } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import { addChecksums, wireParts } from "../buffers/transfers.js";
import type { Expiry } from "../context/expiry.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import type { Chunk } from "../formats/format.js";
import { readdressHeader } from "../storage/checksums.js";
import type { Pipeline } from "../write/pipeline.js";
import type { Reading } from "./chunks.js";
import { bytesIn, oneAhead } from "./chunks.js";
import { framed, framedBytes } from "./framing.js";
import { rehearsed, spooled } from "./measuring.js";
import type { PageSource } from "./send.js";
import { send } from "./send.js";
import { WINDOW_PAGES, windowBytes } from "./windows.js";

/** Pages `from` up to `to` of a partition. `to` may lie past those that will ever be published. */
export interface PageSelection {
  readonly partition: number;
  readonly from: number;
  readonly to: number;
}

/** Starts to produce a reply. A pending step must end soon after `stopped` is aborted. */
type ChunkMaker = (stopped: Signal) => AsyncGenerator<Chunk, void>;

/** The reads of one shuffle: it waits for published pages, and turns a selection of them into a `Reading`. */
export class Reads {
  readonly #context: ShuffleContext;
  readonly #pipeline: Pipeline;
  readonly #expiry: Expiry;

  constructor(context: ShuffleContext, pipeline: Pipeline, expiry: Expiry) {
    this.#context = context;
    this.#pipeline = pipeline;
    this.#expiry = expiry;
  }

  /**
   * Serves a cursor: waits up to `waitMs` for page `from`, and returns the published pages from there that fit
   * `maxBytes`, or one page if none fits.
   */
  async nextPages(
    partition: number,
    from: number,
    maxBytes: number,
    waitMs: number,
    signal?: Signal,
  ): Promise<PageRange> {
    const { state, events } = this.#context;
    const { pageLists } = state;
    const home = pageLists.home(partition);
    events.followers.enter(home);
    try {
      await this.#waitFor(home, from, waitMs, signal);
    } finally {
      events.followers.leave(home);
    }
    if (!state.sealed) events.followers.polled(home);
    const count = pageLists.count(partition);
    const pages = pageLists.pages(partition, from, count, maxBytes);
    const to = from + pages.length;
    return {
      from,
      to,
      bytes: sum(pages, (page) => page.bytes),
      complete: this.#pipeline.complete && to >= count,
    };
  }

  /** Reads the selected pages as they are or, if `query` is given, what that makes of them. */
  open(
    selection: PageSelection,
    options: FormOptions & DeliveryOptions,
    signal?: Signal,
    query?: ChunkMaker,
  ): Reading {
    const context = this.#context;
    const { partition, from, to } = selection;
    if (from < to) context.state.pageLists.checkHeld(partition, from);
    const known = query ? undefined : this.#length(selection, options);
    const wrapped = (chunks: AsyncGenerator<Chunk, void>) =>
      options.framed ? framed(chunks, partition, known) : chunks;
    const onLength = (bytes: number) => {
      reading.bytes = bytes;
    };
    const chunks: ChunkMaker = (stopped) => {
      const cancellation = new Either(context.health, stopped);
      const measured = options.measured && known === undefined;
      if (query) {
        // A query may give its rows in another order each time, which changes the length of pages and Arrow batches.
        const result = wrapped(query(stopped));
        return measured ? spooled(context, result, cancellation, onLength) : result;
      }
      const plain = (source: PageSource) => wrapped(send(context.services, source, options, cancellation));
      if (measured) return this.#rehearse(selection, stopped, plain, onLength);
      return plain(this.#published(selection, stopped));
    };
    const reading = {
      bytes: known !== undefined && options.framed ? framedBytes(known) : known,
      [Symbol.asyncIterator]: () => this.#iterate(chunks, signal),
    };
    return reading;
  }

  /** Measures a plain read by a trial run. The same pages, windows and format give the same bytes. */
  async *#rehearse(
    selection: PageSelection,
    stopped: Signal,
    plain: (source: PageSource) => AsyncGenerator<Chunk, void>,
    onLength: (bytes: number) => void,
  ): AsyncGenerator<Chunk, void> {
    const { state, services } = this.#context;
    const { partition, from, to } = selection;
    if (from < to)
      await this.#waitFor(state.pageLists.home(partition), to - 1, Number.POSITIVE_INFINITY, stopped);
    const { format } = state;
    const fixed = { windowBytes: windowBytes(services), format: () => format };
    yield* rehearsed(() => plain({ ...this.#published(selection, stopped), ...fixed }), onLength);
  }

  /** Waits up to `waitMs` for page `from` to be published, or for the end of the partition. */
  async #waitFor(home: number, from: number, waitMs: number, signal?: Signal): Promise<void> {
    const { state, events, health } = this.#context;
    const untilMs = performance.now() + waitMs;
    for (;;) {
      health.check();
      signal?.throwIfAborted();
      if (from < state.pageLists.count(home) || this.#pipeline.complete) return;
      const leftMs = untilMs - performance.now();
      const step =
        this.#pipeline.catchUp(home) ?? (leftMs > 0 ? events.wait(home, leftMs, signal) : undefined);
      if (!step) return;
      await step;
    }
  }

  /** The length of a plain read's reply, if all its pages are published and the format can tell. */
  #length({ partition, from, to }: PageSelection, { form }: FormOptions): number | undefined {
    const { pageLists, format } = this.#context.state;
    if (!this.#pipeline.complete && to > pageLists.count(partition)) return undefined;
    const pages = pageLists.pages(partition, from, to, Number.POSITIVE_INFINITY);
    if (form === "pages") return sum(pages, (page) => page.bytes);
    return format?.renderedBytes?.(
      sum(pages, (page) => page.rows),
      sum(pages, (page) => page.dataBytes),
    );
  }

  async *#iterate(chunks: ChunkMaker, signal?: Signal): AsyncGenerator<Chunk, void> {
    signal?.throwIfAborted();
    const stopped = new Stop();
    const passOn = () => stopped.abort(signal?.reason);
    signal?.addEventListener("abort", passOn);
    this.#expiry.enter();
    try {
      for await (const chunk of oneAhead(chunks(stopped), () => stopped.abort(null))) {
        this.#context.services.totals.bytesOut += bytesIn(chunk);
        yield chunk;
      }
    } catch (error) {
      throw this.#context.health.failIfBroken(error);
    } finally {
      signal?.removeEventListener("abort", passOn);
      this.#expiry.leave();
    }
  }

  #published(selection: PageSelection, stopped: Signal): PageSource {
    const { state } = this.#context;
    const { partition, from } = selection;
    return {
      pieces: this.#follow(selection, stopped),
      format: () => state.format,
      checkHeld: (sent) => state.pageLists.checkHeld(partition, from + sent),
      wirePages: (pages) => this.#wirePages(pages, partition),
    };
  }

  /** Yields the selected pages, and waits for those that are not published yet. */
  async *#follow({ partition, from, to }: PageSelection, stopped: Signal): AsyncGenerator<Blob[], void> {
    const { state, events } = this.#context;
    const home = state.pageLists.home(partition);
    events.followers.enter(home);
    try {
      for (let next = from; next < to; ) {
        await this.#waitFor(home, next, Number.POSITIVE_INFINITY, stopped);
        const end = Math.min(to, next + WINDOW_PAGES);
        const pages = state.pageLists.pages(partition, next, end, Number.POSITIVE_INFINITY);
        if (pages.length === 0) return;
        next += pages.length;
        yield pages;
      }
    } finally {
      events.followers.leave(home);
    }
  }

  async #wirePages(pages: readonly Blob[], partition: number): Promise<Uint8Array[]> {
    const { pool } = this.#context.services;
    await addChecksums(pool, pages);
    const buffers = pages.flatMap((page) => {
      const [head, data] = wireParts(pool, page);
      if (page.partition === partition) return [head, data];
      // A page that all partitions share is stored once, so each gets a copy of the header with its own number.
      const header = Buffer.from(head.subarray(0, PAGE_HEADER_BYTES));
      readdressHeader(header, partition);
      return [header, head.subarray(PAGE_HEADER_BYTES), data];
    });
    return buffers.filter((buffer) => buffer.length > 0);
  }
}
