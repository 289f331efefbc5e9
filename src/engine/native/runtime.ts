import { addon, type RuntimeHandle } from "./addon.js";

export interface RuntimeOptions {
  memoryBytes: number;
  mappedBytes: number;
  threads: number;
  /** Above 0, a made-up topology with this many nodes. */
  pretendNodes: number;
}

export interface Runtime {
  readonly handle: RuntimeHandle;
  readonly nodes: number;
  /** Whether the kernel agreed to bind each arena to its node. */
  readonly bound: boolean;
}

interface Functions {
  openRuntime(options: RuntimeOptions): Runtime;
  closeRuntime(runtime: RuntimeHandle): void;
}

export function openRuntime(options: RuntimeOptions): Runtime {
  return addon<Functions>().openRuntime(options);
}

export function closeRuntime(runtime: Runtime): void {
  addon<Functions>().closeRuntime(runtime.handle);
}
