/**
 * Writes a data folder in the current format, for every later release to open:
 *
 *     node --import tsx test/engine/storage/released/write.ts test/engine/storage/released/format-N
 *
 * Run it once for each new format, and never again for one that is released. Beside the folder it saves what
 * readers saw. The folder is copied while the engine is open, so it is what `kill -9` would have left.
 */
import { createHash } from "node:crypto";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Engine, type Shuffle } from "../../../../src/index.js";
import { collect } from "../../../support/pages.js";
import { numbersFrom, numbersIn, ROW_KINDS, type RowKind } from "./rows.js";

/** Rows 0 to 1,199 count. Rows 1,200 to 1,299 are staged by the attempt "open" of the writer "late". */
async function fill(shuffle: Shuffle, { encode }: RowKind): Promise<void> {
  await shuffle.write(encode(numbersFrom(0, 300)));
  await shuffle.write(encode(numbersFrom(300, 600)), { writer: "plain", batch: 0 });
  await shuffle.write(encode(numbersFrom(600, 900)), { writer: "task", attempt: "won", batch: 0 });
  await shuffle.write(encode(numbersFrom(5000, 5010)), { writer: "task", attempt: "lost", batch: 0 });
  // Requests that race are all journalled, and some of them are refused only when they are applied.
  await Promise.allSettled([
    shuffle.commit("task", "won", 1),
    shuffle.commit("task", "lost", 1),
    shuffle.abort("task", "won"),
  ]);
  await shuffle.write(encode(numbersFrom(6000, 6010)), { writer: "failed", attempt: "1", batch: 0 });
  await shuffle.abort("failed", "1");
  // A reader causes a checkpoint, so the rows after this are the ones that a restart has to scatter again.
  for (const partition of [0, 1, 2]) await shuffle.nextPages(partition, { waitMs: 2000 });
  await shuffle.write(encode(numbersFrom(900, 1200)), { writer: "plain", batch: 1 });
  await shuffle.write(encode(numbersFrom(1200, 1300)), { writer: "late", attempt: "open", batch: 0 });
}

async function writeShuffle(engine: Engine, id: string, kind: RowKind, sealed: boolean) {
  const shuffle = await engine.create(id, kind.spec);
  await fill(shuffle, kind);
  const releasedRows = await numbersIn(shuffle, kind, 0, { to: 1, follow: true });
  await shuffle.release(0, 1);
  if (sealed) {
    await shuffle.seal({ writers: 1 });
    await shuffle.cluster(kind.spec.key ?? "key");
  }
  const pageDigests = [];
  for (const [partition, { pages: to }] of shuffle.partitions().entries()) {
    const pages = await collect(
      shuffle.pages(partition, { from: partition === 0 ? 1 : 0, to, follow: true }),
    );
    pageDigests.push(pages.map((page) => createHash("sha256").update(page).digest("hex").slice(0, 16)));
  }
  return { id, epoch: shuffle.epoch, releasedRows, pageDigests };
}

const target = process.argv[2];
if (!target) throw new Error("Name the folder to write.");
const dataDir = mkdtempSync(join(tmpdir(), "croupier-released-"));
const seen = [];
// With small segments a journal is compacted at once, so the state of those shuffles is in a snapshot.
for (const [journal, internals] of [
  ["snapshot", { segmentBytes: 4096 }],
  ["changes", {}],
] as const) {
  const engine = await Engine.open({ dataDir, memoryBytes: 64 * 2 ** 20, threads: 2 }, internals);
  for (const [name, kind] of Object.entries(ROW_KINDS)) {
    for (const state of ["open", "sealed"])
      seen.push(await writeShuffle(engine, `${name}-${state}-${journal}`, kind, state === "sealed"));
  }
  if (journal === "changes")
    cpSync(dataDir, join(target, "data"), { recursive: true, filter: (path) => !path.endsWith(".lock") });
  await engine.close();
}
writeFileSync(join(target, "seen.jsonl"), seen.map((shuffle) => `${JSON.stringify(shuffle)}\n`).join(""));
rmSync(dataDir, { recursive: true });
