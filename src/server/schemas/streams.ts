/** The replies that carry a partition's data. */
import type { OutgoingHttpHeaders } from "node:http";
import type { FastifyRequest } from "fastify";
import Type from "typebox";
import type { Shuffle } from "../../engine/shuffle.js";
import type { FormOptions } from "../../protocol/types.js";
import { ARROW_STREAM, PAGES, TUPLES, typeOfForm } from "../media-types.js";
import { bytes } from "./requests.js";

export const STREAM_FORMS = {
  [ARROW_STREAM]: bytes('One Arrow stream. Add `; codecs="zstd, lz4"` to Accept for compressed buffers'),
  [TUPLES]: bytes("Tuples as they were posted"),
  [PAGES]: bytes("Slotted pages end to end"),
};

export const framedField = {
  framed: Type.Optional(
    Type.Boolean({
      description:
        "Put the reply in frames, `| u32 partition | u64 length | bytes |`. The last has the partition 0xffffffff, " +
        "and shows that the reply is whole",
    }),
  ),
};

/** HTTP/1.0 has no chunks, so there only a Content-Length tells a whole reply from one that was cut off. */
export const needsLength = ({ raw }: FastifyRequest): boolean => raw.httpVersion !== "1.1";

export const EPOCH_HEADER = { "Croupier-Epoch": Type.String({ description: "The shuffle's epoch" }) };

export const CURSOR_HEADERS = {
  "Croupier-Next-Page": Type.Integer({ description: "The `from` of the next call" }),
  "Croupier-Complete": Type.Boolean({ description: "True once the reader has everything" }),
  ...EPOCH_HEADER,
};

export const RANGE_CURSOR_HEADERS = {
  "Croupier-Next-Partition": Type.Integer({ description: "The first partition of the next call" }),
  ...CURSOR_HEADERS,
};

export function streamHeaders(shuffle: Shuffle, form: FormOptions["form"]): OutgoingHttpHeaders {
  return {
    "Content-Type": typeOfForm(form, shuffle.kind),
    // A shuffle may be deleted and created again under the same id, so a cached reply could hold the wrong
    // rows.
    "Cache-Control": "no-store",
    "Croupier-Epoch": shuffle.epoch,
  };
}
