import assert from "node:assert/strict";
import { test } from "node:test";
import { checksumNow } from "../../../src/engine/storage/checksums.js";
import { crc32 } from "../../support/pages.js";

test("the checksum is zlib's at every length and alignment", () => {
  const bytes = Buffer.from(Array.from({ length: 70_000 }, (_, at) => (at * at + 7 * at) % 251));
  for (const length of [...new Array(700).keys(), 4096, 65_537]) {
    const piece = bytes.subarray(length % 17, (length % 17) + length);
    assert.equal(checksumNow(piece), crc32(piece), `${length} bytes`);
  }
});
