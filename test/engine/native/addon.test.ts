/** The boundary between TypeScript and the addon. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { addon } from "../../../src/engine/native/addon.js";
import { StructArraysBuilder, structArrays } from "../../../src/engine/native/struct-arrays.js";

const FOLDER = new URL("../../../src/engine/native/", import.meta.url);

/** Types are gone at run time, so this reads the methods of the interfaces that `Addon` extends from their source. */
function declaredFunctions(): string[] {
  const source = readdirSync(FOLDER)
    .map((name) => readFileSync(new URL(name, FOLDER), "utf8"))
    .join("\n");
  const parts = /interface Addon\s+extends([^{]+)\{\}/.exec(source)[1].match(/\w+/g);
  return parts.flatMap((part) => {
    const [, body] = new RegExp(`^export interface ${part} \\{$(.*?)^\\}`, "ms").exec(source);
    return Array.from(body.matchAll(/^ {2}(\w+)\(/gm), ([, name]) => name);
  });
}

function openRuntime(t) {
  const { handle } = addon().openRuntime({
    memoryBytes: 2 ** 20,
    mappedBytes: 0,
    threads: 1,
    pretendNodes: 0,
  });
  t.after(() => addon().closeRuntime(handle));
  return handle;
}

test("each function that the addon exports is declared once, and no other is", () => {
  assert.deepEqual(declaredFunctions().sort(), Object.keys(addon()).sort());
});

test("a list of structs keeps its values as it grows", () => {
  const builder = new StructArraysBuilder(["up", "down"]);
  const numbers = Float64Array.from({ length: 100 }, (_, at) => at);
  for (const number of numbers) {
    const index = builder.add();
    builder.list.up[index] = number;
    builder.list.down[index] = 99 - number;
  }
  const { length, up, down } = builder.list;
  assert.deepEqual([up.subarray(0, length), down.subarray(0, length)], [numbers, numbers.toReversed()]);
});

test("a list that lacks a field, or is shorter than it says, is refused", (t) => {
  const runtime = openRuntime(t);
  const table = addon().queryTupleTable({ fixedBytes: 4, variable: false, encoding: 0 }, 4);
  const measure = (slices) => addon().blocksMeasure(runtime, table, slices);
  const fields = ["address", "extentBytes", "first", "end"];
  assert.throws(() => measure(structArrays(fields.slice(1), 1)), /Expected a Float64Array/);
  assert.throws(() => measure({ ...structArrays(fields, 1), length: 2 }), { code: "internal" });
});

test("an enum crosses by name, and an unknown one is refused", (t) => {
  const runtime = openRuntime(t);
  const bytes = (method) => addon().indexBytes(runtime, { method, rows: 1000, rewireBackBytes: 0 });
  assert.ok(bytes("standard") >= 8000);
  assert.throws(() => bytes("hashed"), /An unknown name: hashed/);
});
