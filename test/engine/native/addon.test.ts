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

test("a list of structs crosses by the names of its fields, in any order and after growing", async (t) => {
  const copies = new StructArraysBuilder(["to", "bytes", "at", "region"]);
  const from = Uint8Array.from({ length: 100 }, (_, at) => at);
  for (let at = 0; at < from.length; at++) {
    const index = copies.add();
    copies.list.region[index] = 1;
    copies.list.at[index] = at;
    copies.list.bytes[index] = 1;
    copies.list.to[index] = from.length - 1 - at;
  }
  const target = new Uint8Array(from.length);
  await addon().arrowCopy(openRuntime(t), [new Uint8Array(), from], copies.list, target, from.length);
  assert.deepEqual(target, from.toReversed());
});

test("a list that lacks a field, or is shorter than it says, is refused", (t) => {
  const runtime = openRuntime(t);
  const copy = (list) => addon().arrowCopy(runtime, [], list, new Uint8Array(), 0);
  assert.throws(() => copy(structArrays(["region", "at", "bytes"], 1)), /Expected a Float64Array/);
  assert.throws(() => copy({ ...structArrays(["region", "at", "bytes", "to"], 1), length: 2 }), {
    code: "internal",
  });
});

test("an enum crosses by name, and an unknown one is refused", (t) => {
  const runtime = openRuntime(t);
  const bytes = (method) => addon().indexBytes(runtime, { method, rows: 1000, rewireBackBytes: 0 });
  assert.ok(bytes("standard") >= 8000);
  assert.throws(() => bytes("hashed"), /An unknown name: hashed/);
});
