import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { test } from "node:test";
import { folderWith, runScript } from "./fixtures.js";

const FORMS = {
  value: (path) => `import { value } from "${path}";`,
  type: (path) => `import type { Shape } from "${path}";`,
  export: (path) => `export type { Shape as Other } from "${path}";`,
  dynamic: (path) => `await import("${path}");`,
};

/** Makes a project that has just these imports. */
function projectWith(context, imports: string[][], form) {
  const files = Object.fromEntries(
    imports.flat().map((name) => [`src/${name}.ts`, "export type Shape = 1;\nexport const value = 1;\n"]),
  );
  for (const [from, to] of imports)
    files[`src/${from}.ts`] += `${form(
      relative(dirname(from), to)
        .replace(/^(?!\.)/, "./")
        .concat(".js"),
    )}\n`;
  return folderWith(context, {
    ...files,
    "biome.json": readFileSync("biome.json", "utf8"),
    ".gitignore": "build\n",
  });
}

const check = (context, imports: string[][], form = FORMS.value) =>
  runScript("check-imports.js", [projectWith(context, imports, form)]);

test("imports that point down pass", (context) => {
  const { status, output } = check(context, [
    ["cli/a", "server/a"],
    ["cli/a", "client/a"],
    ["server/a", "engine/a"],
    ["engine/a", "engine/query/plan/a"],
    ["engine/query/plan/a", "engine/query/types"],
    ["engine/query/types", "engine/native/a"],
    ["engine/native/a", "engine/limits"],
    ["client/a", "protocol/a"],
    ["protocol/a", "common/a"],
  ]);
  assert.equal(status, 0, output);
});

const WRONG = [
  ["client/a", "engine/limits"],
  ["client/deep/b", "server/b"],
  ["server/c", "client/c"],
  ["server/d", "cli/d"],
  ["engine/e", "server/e"],
  ["protocol/f", "engine/f"],
  ["common/g", "protocol/g"],
  ["engine/query/plan/h", "engine/types"],
  ["engine/read/i", "engine/query/i"],
  ["engine/native/j", "engine/storage/j"],
  ["cli/k", "index"],
];

for (const [name, form] of Object.entries(FORMS)) {
  test(`an import that points up or sideways is caught: ${name}`, (context) => {
    const { status, output } = check(context, WRONG, form);
    assert.equal(status, 1);
    for (const [, to] of WRONG) assert.ok(output.includes(`may not import src/${to}.ts`), to);
  });
}

for (const name of ["value", "type"]) {
  test(`a cycle within a layer is caught: ${name}`, (context) => {
    const cwd = projectWith(
      context,
      [
        ["client/a", "client/b"],
        ["client/b", "client/a"],
      ],
      FORMS[name],
    );
    const { status, stderr } = spawnSync(resolve("node_modules/.bin/biome"), ["lint", "src"], {
      cwd,
      encoding: "utf8",
    });
    assert.equal(status, 1);
    assert.match(stderr, /noImportCycles/);
  });
}

test("a folder that belongs to no layer is refused", (context) => {
  assert.match(check(context, [["engine/new/a", "common/a"]]).output, /src\/engine\/new belongs to no layer/);
});
