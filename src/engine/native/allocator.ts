import { addon } from "./addon.js";

/** Keeps the C allocator from returning socket buffers to the kernel. It affects the whole process. */
export function tuneAllocator(): void {
  addon<{ tuneAllocator(): void }>().tuneAllocator();
}
