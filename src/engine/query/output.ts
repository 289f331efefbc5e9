/** Adapts a query's result to the sending loop in `read/send.ts`. */

import { allFinished, ignore } from "../../common/concurrency.js";
import { addressPage, checksummedPart, PAGE_HEADER_BYTES, setPageChecksum } from "../../protocol/page.js";
import type { Blob } from "../buffers/blob.js";
import { wireParts } from "../buffers/wire.js";
import type { PageSource } from "../read/send.js";
import { checksumParts } from "../storage/checksums.js";
import type { Execution } from "./execution.js";

/**
 * Gives scratch pages the partition, number and checksum that a reader expects. Those go into a copy of each header,
 * since the page itself may be being written to disk.
 */
async function wirePages(
  execution: Execution,
  pages: readonly Blob[],
  firstNumber: number,
): Promise<Uint8Array[]> {
  const buffers: Uint8Array[] = [];
  await allFinished(
    pages.map(async (page, index) => {
      const [head, data] = wireParts(execution.context.services.pool, page);
      const header = Buffer.from(head.subarray(0, PAGE_HEADER_BYTES));
      addressPage(header, execution.selection.partition, firstNumber + index);
      const body = [head.subarray(PAGE_HEADER_BYTES), data].filter((part) => part.length > 0);
      buffers.push(header, ...body);
      setPageChecksum(header, await checksumParts(execution.runtime, [checksummedPart(header), ...body]));
    }),
  );
  return buffers;
}

/** `result` has the rows, on scratch pages or rendered already. Each page is freed once it is sent. */
export function outputOf(execution: Execution, result: PageSource["pieces"]): PageSource {
  async function* pieces() {
    yield* result;
    // Deleting the shuffle ends the result early, and the reader must not take that for its real end.
    if (execution.aborted) throw execution.reason;
  }
  return {
    partition: execution.selection.partition,
    pieces: pieces(),
    checkHeld: ignore,
    onPinned: (pages) => execution.discard(pages),
    wirePages: (pages, sent) => wirePages(execution, pages, sent),
  };
}
