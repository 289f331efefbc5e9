#!/usr/bin/env node
// Checked in, so that npm finds an executable to link before anything is compiled.
import { existsSync } from "node:fs";

if (!existsSync(new URL("../dist", import.meta.url))) {
  const { buildDist } = await import("../scripts/build-dist.js");
  await buildDist();
}
await import("../dist/cli/main.js");
