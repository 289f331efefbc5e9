import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { CroupierError, type ErrorCode } from "../../protocol/errors.js";
import type { NativeSource } from "../formats/format.js";

declare const kind: unique symbol;
/** An opaque reference to a native object. */
export type Handle<Kind extends string> = { readonly [kind]: Kind };
/** An engine's pool and workers. */
export type RuntimeHandle = Handle<"runtime">;

interface Addon {
  /** JavaScript makes an object several times as fast as native code sets its properties. */
  setFactories(
    makeError: (code: ErrorCode, detail: string) => Error,
    makeSource: (handle: Handle<"source">, rows: number, bytes: number, morsels: number) => NativeSource,
  ): void;
}

let loaded: Addon | undefined;

const inPackage = (path: string) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));
const BINARY = inPackage("build/croupier.node");
const BUILD_SCRIPT = inPackage("scripts/build-native.js");
const BUILD_COMMAND = `node ${JSON.stringify(BUILD_SCRIPT)}`;

/** Compiles what is missing or stale. It blocks until done, with the compiler's messages on stderr. */
export function buildAddon(): void {
  const { status } = spawnSync(process.execPath, [BUILD_SCRIPT], { stdio: ["ignore", 2, 2] });
  if (status === 0) return;
  throw new CroupierError(
    "internal",
    "Croupier's native engine could not be built. That takes Linux, a C++20 compiler (g++ 12 or clang 14) " +
      `and leave to write in ${inPackage("")}. With those, run: ${BUILD_COMMAND}`,
  );
}

function requireBinary(): Addon {
  // npm may have skipped the install script.
  if (!existsSync(BINARY)) buildAddon();
  try {
    return createRequire(import.meta.url)(BINARY);
  } catch (cause) {
    throw new CroupierError(
      "internal",
      `Croupier's native engine does not load (${cause}). If it was built on another system, ` +
        `build it here with: ${BUILD_COMMAND} --clean`,
      { cause },
    );
  }
}

function load(): Addon {
  const binary = requireBinary();
  binary.setFactories(
    (code, detail) => new CroupierError(code, detail),
    (handle, rows, bytes, morsels) => ({ handle, rows, bytes, morsels }),
  );
  return binary;
}

/** The addon, loaded on first use. Each module declares the functions that it calls. */
export function addon<Functions>(): Functions {
  loaded ??= load();
  return loaded as Functions;
}
