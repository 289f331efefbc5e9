/** Arrow as a shuffle's format. This folder handles Arrow's metadata, and `native/arrow/` converts the rows. */
export { ArrowFormat, emptyStream } from "./format.js";
export { plannedChunk } from "./render/renderer.js";
