import { createGunzip } from "node:zlib";
import { messageOf } from "../../common/errors.js";
import { quote } from "../../common/wording.js";
import { CroupierError } from "../../protocol/errors.js";
import { INFLATE_CHUNK_BYTES } from "../limits.js";
import { feed, pump, type Source } from "./source.js";

/** Whether a Content-Encoding header names gzip. Throws on an encoding that is not read. */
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

/** Inflates off the event loop, a piece at a time, so that the consumer can stop a body that grows too far. */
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
    // zlib ends quietly at a zero byte after a member, which would drop whatever follows it.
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
