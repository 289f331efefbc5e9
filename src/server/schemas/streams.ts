/** The replies that carry a partition's data. */
import type { OutgoingHttpHeaders } from "node:http";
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

export const EPOCH_HEADER = { "Croupier-Epoch": Type.String({ description: "The shuffle's epoch" }) };

export const CURSOR_HEADERS = {
  "Croupier-Next-Page": Type.Integer({ description: "The `from` of the next call" }),
  "Croupier-Complete": Type.Boolean({ description: "True once the reader has everything" }),
  ...EPOCH_HEADER,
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
