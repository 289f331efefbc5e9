/** The one loop that pins pages, renders them and hands them to a reader, for plain reads and for queries. */

import { sum, takeBytes } from "../../common/collections.js";
import { ignore } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";
import type { FormOptions } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import type { Services } from "../context/services.js";
import type { Chunk, Renderer, RowFormat } from "../formats/format.js";
import { NO_SCHEMA_RENDERER } from "../formats/formats.js";
import { heapChunk } from "./chunks.js";
import { ReadWindow, WINDOW_PAGES, windowBytes } from "./windows.js";

/** Where the pages of a reply come from: a partition's page list, or a query. */
export interface PageSource {
  /** The pages in order, as they become available. A query may also yield rows that it has rendered itself. */
  readonly pieces: AsyncIterable<readonly Blob[] | Chunk>;
  /** The size of every window, if the reply must be repeatable. Otherwise it follows what other readers hold. */
  readonly windowBytes?: number;
  /** The format of the pages. It is asked as late as possible, since a follower may arrive before the schema. */
  format(): RowFormat | undefined;
  /** Throws if the pages that follow the first `sent` have been freed. It is called just before they are pinned. */
  checkHeld(sent: number): void;
  /** Called once pages are pinned, so that a source which owns them can give them up. */
  onPinned?(pages: readonly Blob[]): void;
  /** The bytes of pinned pages for a reader of the pages form. `sent` pages came before them. */
  wirePages(pages: readonly Blob[], sent: number): Promise<Uint8Array[]>;
}

/** Yields the reply, a window of pages at a time. A pending step ends soon after `cancellation` is aborted. */
export async function* send(
  services: Services,
  source: PageSource,
  { form, codecs = [] }: FormOptions,
  cancellation: Cancellation,
): AsyncGenerator<Chunk, void> {
  const workspace = services.workspace("read", cancellation);
  const newRenderer = () => source.format()?.renderer(codecs) ?? NO_SCHEMA_RENDERER;
  // The start of the stream waits for the first rows, so that a read which cannot start gets an error status.
  let renderer: Renderer | undefined;
  let sent = 0;
  for await (const piece of source.pieces) {
    if ("buffers" in piece) {
      const isFirst = !renderer;
      renderer ??= newRenderer();
      // The start goes in the same chunk. If the reader left between two chunks, nobody would release the second.
      yield isFirst ? { ...piece, buffers: [...renderer.start(), ...piece.buffers] } : piece;
      continue;
    }
    for (let next = 0; next < piece.length; ) {
      const pages = takeBytes(piece, source.windowBytes ?? windowBytes(services), next, next + WINDOW_PAGES);
      const window = new ReadWindow(
        services,
        sum(pages, (page) => page.bytes),
      );
      let leaveGate = ignore;
      try {
        if (form === "rows") leaveGate = await services.gates.render.enter(window.bytes, cancellation);
        if (cancellation.aborted) throw cancellation.reason;
        source.checkHeld(sent);
        await window.pin(pages, cancellation);
        source.onPinned?.(pages);
        if (form === "pages") {
          yield window.lendTo({ buffers: await source.wirePages(pages, sent), release: ignore });
        } else {
          if (!renderer) {
            renderer = newRenderer();
            yield* heapChunk(renderer.start());
          }
          const views = pages.map((page) => services.buffers.view(page));
          for await (const chunk of renderer.render(views, workspace)) {
            leaveGate();
            yield window.lendTo(chunk);
          }
        }
      } finally {
        leaveGate();
        window.release();
      }
      next += pages.length;
      sent += pages.length;
    }
  }
  if (form === "pages") return;
  const last = renderer ?? newRenderer();
  yield* heapChunk([...(renderer ? [] : last.start()), ...last.end()]);
}
