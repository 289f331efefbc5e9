import { createGunzip } from "node:zlib";
import { messageOf } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import { CroupierError } from "../../protocol/errors.js";
import { INFLATE_CHUNK_BYTES } from "../limits.js";
import { feed, pump, type Source } from "./source.js";

/** Tells whether a Content-Encoding header names gzip. Throws if it names an unsupported encoding. */
export function isGzip(header: string | undefined): boolean {
  if (header === undefined) return false;
  const encoding = header.toLowerCase();
  if (encoding === "gzip" || encoding === "x-gzip") return true;
  if (encoding === "identity" || encoding === "") return false;
  throw new CroupierError(
    "unsupported",
    `Content-Encoding ${quote(header)} is not read. Use gzip, or Arrow's own LZ4 or ZSTD buffers.`,
  );
}

const notGzip = (reason: string) =>
  new CroupierError(
    "invalid-batch",
    `The body is not valid gzip: ${reason}. Send it whole, or without Content-Encoding if it is plain.`,
  );

/**
 * Wraps a source so that it gives inflated bytes. zlib works off the event loop, one chunk at a time, so the
 * consumer can stop a body that grows too large.
 */
export function inflated(source: Source): Source {
  return async (consume) => {
    const gunzip = createGunzip({ chunkSize: INFLATE_CHUNK_BYTES });
    const trailing = () => notGzip("other bytes follow its end");
    let fedBytes = 0;
    let allFed = false;
    const feeding = source((chunk) => {
      fedBytes += chunk.length;
      return feed(gunzip, chunk);
    }).then(() => {
      allFed = true;
      gunzip.end();
    });
    // zlib stops without an error at a zero byte after a gzip member, which would silently drop the bytes
    // after it.
    const inflating = pump(gunzip, consume).then(() => {
      if (!allFed || gunzip.bytesWritten < fedBytes) throw trailing();
    });
    try {
      await Promise.all([feeding, inflating]);
    } catch (error) {
      throw error === gunzip.errored ? notGzip(messageOf(error)) : error;
    } finally {
      gunzip.destroy();
    }
  };
}
