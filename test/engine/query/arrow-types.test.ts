/** Every Arrow type goes through projection and blocks unchanged. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ArrowFormat } from "../../../src/engine/formats/arrow/index.js";
import type { QueryOptions, Shuffle } from "../../../src/index.js";
import { keyFieldOf } from "../../../src/protocol/arrow/schema/keys.js";
import { literalKindOf } from "../../../src/protocol/literals/kinds.js";
import { deleteAndCheck, openEngine, read, sealed } from "./support.js";

const FOLDER = process.env.ARROW_TESTING_DIR;
const SPEC = { partitions: 1, partitioner: "round-robin" as const };

/** The encoded rows, in an order of their own. */
async function rowsOf(shuffle: Shuffle, options: QueryOptions = {}): Promise<string[]> {
  const rows: string[] = [];
  for await (const bytes of shuffle.pages(0, options)) {
    const page = Buffer.from(bytes);
    const [variable, slotBytes] = [page.readUInt16LE(10) & 1, page.readUInt32LE(32)];
    for (let row = 0, end = 64 + slotBytes; row < page.readUInt32LE(20); row++, end += slotBytes) {
      const [offset, length] = variable ? [page.readUInt32LE(end - 8), page.readUInt32LE(end - 4)] : [0, 0];
      const data = page.toString("hex", page.length - offset, page.length - offset + length);
      rows.push(page.toString("hex", end - slotBytes, end - 8 * variable) + data);
    }
  }
  return rows.sort();
}

test("Arrow's integration files keep their rows when columns are reversed, from pages and from blocks", {
  skip: !FOLDER && "ARROW_TESTING_DIR is not set",
}, async (t) => {
  const engine = await openEngine(t);
  const names = readdirSync(FOLDER as string, { recursive: true, encoding: "utf8" }).filter((name) =>
    /cpp-21.*\.stream$/.test(name),
  );
  assert.ok(names.length > 0);
  for (const name of names) {
    const batch = readFileSync(join(FOLDER as string, name));
    const shuffle = await sealed(engine, SPEC, [batch]);
    const fields = ArrowFormat.fromSchema([batch], shuffle.spec).fields.map(keyFieldOf);
    const columns = fields.map((field) => field.name);
    if (new Set(columns).size === columns.length) {
      const reversed = { columns: columns.toReversed() };
      const copy = await sealed(engine, SPEC, [await read(shuffle, reversed)], "copy");
      assert.deepEqual(await rowsOf(copy, { columns }), await rowsOf(shuffle), name);
      const ordered = fields.find(literalKindOf);
      if (ordered) await shuffle.cluster(ordered.name);
      assert.deepEqual(await rowsOf(shuffle, reversed), await rowsOf(copy), name);
      await engine.delete("copy");
      // Flat columns go from blocks to Arrow without becoming rows.
      for (const column of columns) {
        const alone = { columns: [column] };
        const again = await sealed(engine, SPEC, [await read(shuffle, alone)], "copy");
        assert.deepEqual(await rowsOf(again), await rowsOf(shuffle, alone), `${name}: ${column}`);
        await engine.delete("copy");
      }
    }
    await deleteAndCheck(engine);
  }
});
