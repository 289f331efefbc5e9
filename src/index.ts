/** The engine, without HTTP. */
export { Engine } from "./engine/engine.js";
export type { Chunk, Codec } from "./engine/formats/format.js";
export type { Reading, Shuffle } from "./engine/shuffle.js";
export { CroupierError, type ErrorCode } from "./protocol/errors.js";
export type { Spec, SpecInput } from "./protocol/spec.js";
export type * from "./protocol/types.js";
