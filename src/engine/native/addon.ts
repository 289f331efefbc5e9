import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { CroupierError, type ErrorCode } from "../../errors.js";

declare const kind: unique symbol;
/** An opaque reference to a native object. */
export type Handle<Kind extends string> = { readonly [kind]: Kind };
/** An engine's pool and workers. */
export type RuntimeHandle = Handle<"runtime">;

interface Addon {
  setErrorFactory(make: (code: ErrorCode, detail: string) => Error): void;
}

let loaded: Addon | undefined;

function load(): Addon {
  const path = fileURLToPath(new URL("../../../build/croupier.node", import.meta.url));
  const binary: Addon = createRequire(import.meta.url)(path);
  binary.setErrorFactory((code, detail) => new CroupierError(code, detail));
  return binary;
}

/** The addon, loaded on first use. Each module declares the functions that it calls. */
export function addon<Functions>(): Functions {
  loaded ??= load();
  return loaded as Functions;
}
