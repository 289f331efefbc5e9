/** Arrow as a shuffle's format. Its metadata is read and written here, and its rows in `native/arrow/`. */
export { describeBody } from "../../../protocol/arrow/describe-body.js";
export { ArrowFormat, emptyStream } from "./format.js";
export { plannedChunk } from "./render/renderer.js";
