import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { writeCompileCommands } from "../../scripts/native-targets.js";

test("compile_commands.json has one command for every C++ source", () => {
  writeCompileCommands();
  const listed = JSON.parse(readFileSync("compile_commands.json", "utf8")).map(({ file }) => file);
  const sources = readdirSync("native", { recursive: true }).filter((name) => name.endsWith(".cpp"));
  assert.deepEqual(listed.sort(), sources.map((name) => `native/${name}`).sort());
});
