/** The addon's Arrow functions, from `native/binding/arrow_*.cpp`. */

import type { Match } from "../../protocol/arrow/schema/match.js";
import type { NativeType } from "../formats/arrow/native-type.js";
import type { NativeSource, RowShape } from "../formats/format.js";
import { addon, type Handle, type RuntimeHandle } from "./addon.js";

export type LayoutHandle = Handle<"arrow-layout">;
export type InputHandle = Handle<"arrow-input">;
export type RememberedHandle = Handle<"arrow-remembered">;
export type DecoderHandle = Handle<"arrow-decoder">;

interface PrepareRequest {
  /** The memory that `messages` point into. It must stay valid until the arrays are released. */
  readonly regions: readonly Uint8Array[];
  readonly messages: Float64Array;
  /** One for each stream. */
  readonly inputs: readonly InputHandle[];
  readonly partitioner: Handle<"partitioner">;
  readonly ordinal: number;
  readonly rows: number;
  readonly bodyBytes: number;
  /** The limits on one row, and on all. */
  readonly rowBytes: number;
  readonly batchBytes: number;
  /** 1 for each dictionary that is still to be remembered, and the limits on those. */
  readonly wanted: Uint8Array;
  readonly rememberBytes: number;
  readonly unorderedBytes: number;
}

interface Prepared {
  readonly source: NativeSource;
  readonly arrays: Handle<"arrow-arrays">;
  /** By number, the wanted dictionaries that the batch has. */
  readonly dictionaries: readonly (Uint8Array | undefined)[];
}

/** Whatever a job is given must be kept alive until it has ended. */
interface Functions {
  arrowLayout(schema: NativeType): { handle: LayoutHandle; shape: RowShape };
  arrowInput(layout: LayoutHandle, posted: NativeType, match: Match, keys: readonly number[]): InputHandle;
  arrowRemembered(layout: LayoutHandle, entries: readonly Uint8Array[]): RememberedHandle;

  arrowPrepare(runtime: RuntimeHandle, request: PrepareRequest): Promise<Prepared>;
  arrowRelease(arrays: Prepared["arrays"]): void;
  /** `copies` has four numbers each: a region, a position and a length there, and a position in `target`. */
  arrowCopy(
    runtime: RuntimeHandle,
    regions: readonly Uint8Array[],
    copies: Float64Array,
    target: Uint8Array,
    costBytes: number,
  ): Promise<void>;

  /** See `native/arrow/decode/decoder.h`. */
  arrowDecoder(remembered: RememberedHandle): DecoderHandle;
  arrowFeed(decoder: DecoderHandle, pages: readonly Uint8Array[]): void;
  arrowDone(decoder: DecoderHandle): boolean;
  arrowPlan(runtime: RuntimeHandle, decoder: DecoderHandle, targetBytes: number): Promise<Float64Array>;
  arrowWrite(runtime: RuntimeHandle, decoder: DecoderHandle, bodies: Uint8Array): Promise<void>;
  arrowAbandon(decoder: DecoderHandle): void;
}

export function native(): Functions {
  return addon<Functions>();
}

const lent = new Set<object>();

/** Keeps what a native job borrows from the collector until the job has ended. */
export async function lending<Result>(borrowed: object, job: Promise<Result>): Promise<Result> {
  const loan = { borrowed };
  lent.add(loan);
  try {
    return await job;
  } finally {
    lent.delete(loan);
  }
}
