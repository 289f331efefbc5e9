/** Sends the pages that a scan makes, and frees them. */

import { takeBytes } from "../../common/collections.js";
import { allFinished, ignore } from "../../common/concurrency.js";
import { PAGE_HEADER_BYTES } from "../../protocol/page.js";
import type { FormOptions } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import { wireSpans } from "../buffers/transfers.js";
import type { Chunk } from "../formats/format.js";
import { ownChunk } from "../read/chunks.js";
import { pinWindow, WINDOW_PAGES, windowBytes } from "../read/windows.js";
import { checksumParts } from "../storage/checksums.js";
import type { Scan } from "./execution.js";
import type { View } from "./views.js";

const [CHECKSUM_AT, SUMMED_FROM, PARTITION_AT, NUMBER_AT] = [4, 8, 16, 24];

/** Each gets a header of its own, since the stored one may be on its way to disk. */
async function wirePages(scan: Scan, pages: readonly Blob[], firstNumber: number): Promise<Chunk> {
  const buffers: Uint8Array[] = [];
  await allFinished(
    pages.map(async (page, index) => {
      const [head, data] = wireSpans(scan.store.services.pool, page);
      const header = Buffer.from(head.subarray(0, PAGE_HEADER_BYTES));
      header.writeUInt32LE(scan.span.partition, PARTITION_AT);
      header.writeBigUInt64LE(BigInt(firstNumber + index), NUMBER_AT);
      const body = [head.subarray(PAGE_HEADER_BYTES), data].filter((part) => part.length > 0);
      buffers.push(header, ...body);
      header.writeUInt32LE(
        await checksumParts(scan.runtime, [header.subarray(SUMMED_FROM), ...body]),
        CHECKSUM_AT,
      );
    }),
  );
  return { buffers, release: ignore };
}

/** `input` has rows of `view`: on pages, or as chunks that need only the start and the end of their stream. */
export async function* chunksOf(
  scan: Scan,
  input: AsyncIterable<readonly Blob[] | Chunk>,
  view: View,
  { form, codecs = [] }: FormOptions,
): AsyncGenerator<Chunk, void> {
  const { services } = scan.store;
  const renderer = form === "rows" ? view.format.renderer(codecs) : undefined;
  const workspace = services.workspace("read", scan);
  let sent = 0;
  for await (const made of input) {
    if ("buffers" in made) {
      // One chunk, so that no reader can leave between the schema and the memory that it must release.
      yield sent++ > 0 ? made : { ...made, buffers: [...(renderer?.start() ?? []), ...made.buffers] };
      continue;
    }
    for (let next = 0; next < made.length; ) {
      if (scan.aborted) throw scan.reason;
      const pages = takeBytes(made, windowBytes(services), next, next + WINDOW_PAGES);
      const lease = await pinWindow(services, pages, scan);
      scan.discard(pages);
      try {
        if (renderer) {
          // The schema waits for the first rows, so that a read that cannot start gets an error's status.
          if (sent === 0) yield* ownChunk(renderer.start());
          for await (const chunk of renderer.render(
            pages.map((page) => services.buffers.view(page)),
            workspace,
          ))
            yield lease.lendTo(chunk);
        } else {
          yield lease.lendTo(await wirePages(scan, pages, sent));
        }
      } finally {
        lease.end();
      }
      next += pages.length;
      sent += pages.length;
    }
  }
  // Deleting the shuffle ends the input early, and that must not pass for its end.
  if (scan.aborted) throw scan.reason;
  if (renderer) yield* ownChunk([...(sent === 0 ? renderer.start() : []), ...renderer.end()]);
}
