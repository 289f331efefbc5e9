import { addon } from "./addon.js";

/** Keeps the C allocator from returning socket buffers to the kernel. It affects the whole process. */
export function tuneAllocator(): void {
  addon<{ tuneAllocator(): void }>().tuneAllocator();
}

/** Below this, the call costs more than the collector would. */
const WORTH_FREEING_BYTES = 16_384;

/**
 * Frees a chunk that nobody will read again, unless it shares its memory. Left to the collector, every 64 MiB
 * of a body would cost a full collection, and each chunk would land in memory that the cache has forgotten.
 */
export function freeNow({ buffer, length }: Uint8Array): void {
  if (length < WORTH_FREEING_BYTES || length !== buffer.byteLength) return;
  addon<{ detachBuffer(buffer: ArrayBufferLike): void }>().detachBuffer(buffer);
}
