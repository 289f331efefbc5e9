/** The engine, without HTTP. */
export { Engine } from "./engine/engine.js";
export type { Chunk } from "./engine/formats/format.js";
export type { Reading, Shuffle } from "./engine/shuffle.js";
export type * from "./engine/types.js";
export { CroupierError, type ErrorCode } from "./protocol/errors.js";
export type { Spec } from "./protocol/spec.js";
export type { SpecInput } from "./protocol/spec-schema.js";
export type * from "./protocol/types.js";
