import { sum } from "../../common/collections.js";
import { ignore } from "../../common/concurrency.js";
import { Either, type Signal, Stop } from "../../common/signals.js";
import { PAGE_HEADER_BYTES } from "../../protocol/page.js";
import type { FormOptions, PageRange } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import { stamp, wireSpans } from "../buffers/transfers.js";
import type { Expiry } from "../context/expiry.js";
import type { ShuffleStore } from "../context/shuffle-context.js";
import { emptyStream } from "../formats/arrow/index.js";
import type { Chunk, Renderer } from "../formats/format.js";
import { readdressHeader } from "../storage/checksums.js";
import type { Pipeline } from "../write/pipeline.js";
import { type Lease, oneAhead, ownChunk, type Reading } from "./chunks.js";
import { pinWindow, WINDOW_PAGES, windowBytes } from "./windows.js";

/** Pages `from` up to `to` of a partition. `to` may lie past those that will ever be published. */
export interface Span {
  readonly partition: number;
  readonly from: number;
  readonly to: number;
}

/** A pending step must end soon after `stopped` is aborted. */
type ChunkMaker = (stopped: Signal) => AsyncGenerator<Chunk, void>;

/** Serves published pages, a window at a time, so that a reader pins little however slow it is. */
export class Reads {
  readonly #store: ShuffleStore;
  readonly #pipeline: Pipeline;
  readonly #expiry: Expiry;

  constructor(store: ShuffleStore, pipeline: Pipeline, expiry: Expiry) {
    this.#store = store;
    this.#pipeline = pipeline;
    this.#expiry = expiry;
  }

  /** Waits up to `waitMs` for page `from` to be published, or for the end of the partition. */
  async waitFor(partition: number, from: number, waitMs: number, signal?: Signal): Promise<void> {
    const { state, events } = this.#store;
    const home = state.directory.home(partition);
    const untilMs = performance.now() + waitMs;
    if (!state.sealed) events.followed.add(home);
    for (;;) {
      this.#store.check();
      signal?.throwIfAborted();
      if (from < state.directory.count(home) || this.#pipeline.complete) return;
      const leftMs = untilMs - performance.now();
      const step =
        this.#pipeline.catchUp(home) ?? (leftMs > 0 ? events.wait(home, leftMs, signal) : undefined);
      if (!step) return;
      await step;
    }
  }

  /** The published pages from `from` that fit `maxBytes`, and one at least if there is any. */
  range(partition: number, from: number, maxBytes: number): PageRange {
    const { directory } = this.#store.state;
    const count = directory.count(partition);
    const pages = directory.pages(partition, from, count, maxBytes);
    const to = from + pages.length;
    return {
      from,
      to,
      bytes: sum(pages, (page) => page.bytes),
      complete: this.#pipeline.complete && to >= count,
    };
  }

  /** The span's pages, or else what `scan` makes of them. */
  open(span: Span, options: FormOptions, signal?: Signal, scan?: ChunkMaker): Reading {
    if (span.from < span.to) this.#store.state.directory.checkHeld(span.partition, span.from);
    return {
      bytes: scan ? undefined : this.#length(span, options),
      [Symbol.asyncIterator]: () =>
        this.#iterate(scan ?? ((stopped) => this.#chunks(span, options, stopped)), signal),
    };
  }

  #length({ partition, from, to }: Span, { form }: FormOptions): number | undefined {
    const { directory, format } = this.#store.state;
    if (!this.#pipeline.complete && to > directory.count(partition)) return undefined;
    const pages = directory.pages(partition, from, to, Number.POSITIVE_INFINITY);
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
        this.#store.services.totals.bytesOut += sum(chunk.buffers, (buffer) => buffer.length);
        yield chunk;
      }
    } finally {
      signal?.removeEventListener("abort", passOn);
      this.#expiry.leave();
    }
  }

  async *#chunks(
    span: Span,
    { form, codecs = [] }: FormOptions,
    signal: Signal,
  ): AsyncGenerator<Chunk, void> {
    const store = this.#store;
    const { buffers, gates } = store.services;
    const cancellation = new Either(store, signal);
    // Made as late as can be: a follower may arrive before the schema.
    let renderer: Renderer | undefined;
    for (let next = span.from; next < span.to; ) {
      await this.waitFor(span.partition, next, Number.POSITIVE_INFINITY, signal);
      const pages = store.state.directory.pages(
        span.partition,
        next,
        Math.min(span.to, next + WINDOW_PAGES),
        windowBytes(store.services),
      );
      if (pages.length === 0) break;
      const bytes = sum(pages, (page) => page.bytes);
      const leaveGate = form === "rows" ? await gates.render.enter(bytes, cancellation) : ignore;
      let lease: Lease | undefined;
      try {
        // The pages may have been freed during the wait.
        store.check();
        store.state.directory.checkHeld(span.partition, next);
        next += pages.length;
        lease = await pinWindow(store.services, pages, cancellation);
        if (form === "pages") {
          yield lease.lendTo(await this.#wirePages(pages, span.partition));
          continue;
        }
        if (!renderer) {
          renderer = this.#renderer(codecs);
          yield* ownChunk(renderer.start());
        }
        const workspace = store.services.workspace("read", cancellation);
        for await (const chunk of renderer.render(
          pages.map((page) => buffers.view(page)),
          workspace,
        )) {
          leaveGate();
          yield lease.lendTo(chunk);
        }
      } finally {
        leaveGate();
        lease?.end();
      }
    }
    if (form === "pages") return;
    const last = renderer ?? this.#renderer(codecs);
    yield* ownChunk([...(renderer ? [] : last.start()), ...last.end()]);
  }

  #renderer(codecs: NonNullable<FormOptions["codecs"]>): Renderer {
    return (
      this.#store.state.format?.renderer(codecs) ?? {
        start: () => [emptyStream()],
        async *render() {},
        end: () => [],
      }
    );
  }

  async #wirePages(pages: readonly Blob[], partition: number): Promise<Chunk> {
    const { pool } = this.#store.services;
    await stamp(pool, pages);
    const buffers = pages.flatMap((page) => {
      const [head, data] = wireSpans(pool, page);
      if (page.partition === partition) return [head, data];
      // A broadcast page is stored once, and each partition gets a header of its own.
      const header = Buffer.from(head.subarray(0, PAGE_HEADER_BYTES));
      readdressHeader(header, partition);
      return [header, head.subarray(PAGE_HEADER_BYTES), data];
    });
    return { buffers: buffers.filter((buffer) => buffer.length > 0), release: ignore };
  }
}
