/**
 * Calls on an open file: `native/binding/files.cpp`. Each gives the system's error number, or 0. One that returns a
 * promise runs on a thread of its own, and the file must stay open until it has ended.
 */
export interface FileFunctions {
  /** `fdatasync` if `dataOnly` is set, and else `fsync`. */
  syncFile(descriptor: number, dataOnly: boolean): Promise<number>;
  /** Gives spans of the file back to the file system. `spans` has an offset and a length for each. */
  punchHoles(descriptor: number, spans: Float64Array): Promise<number>;
  /** Takes an exclusive `flock` without waiting. */
  tryLockFile(descriptor: number): number;
}
