import { readFileSync } from "node:fs";

/** This process's resident memory: now, or at its peak. The peak in `resourceUsage` would include its parent's. */
export function statusBytes(field: "VmRSS" | "VmHWM"): number {
  return (
    1024 * Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync("/proc/self/status", "utf8"))?.[1])
  );
}
