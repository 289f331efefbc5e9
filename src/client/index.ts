/** The HTTP client. It loads without the addon. */
export type { Spec, SpecInput } from "../engine/spec.js";
export type { PartitionStatus, WriterStatus } from "../engine/types.js";
export { CroupierError, type ErrorCode } from "../errors.js";
export { Client } from "./client.js";
export { shardOf } from "./crc32.js";
export { ServerLostError } from "./errors.js";
export { Page, type Tuple } from "./reading/page.js";
export type { Shuffle } from "./shuffle.js";
export type * from "./types.js";
