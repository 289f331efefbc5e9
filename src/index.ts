/** The engine, without HTTP. */
export { Engine } from "./engine/engine.js";
export type { Chunk, Codec } from "./engine/formats/format.js";
export type { Reading, Shuffle } from "./engine/shuffle.js";
export type { Spec, SpecInput } from "./engine/spec.js";
export type * from "./engine/types.js";
export { CroupierError, type ErrorCode } from "./errors.js";
