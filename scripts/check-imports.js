// Checks that imports within src/ point down the layers: check-imports.js [project]
// Imports of types count too, and biome.json forbids cycles. Biome's rule sees an import as it is written, so
// this script spells out, for each folder, the relative paths that lead to a forbidden layer.
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import { main, run } from "./tasks.js";
import { root } from "./toolchain.js";

/** Each may import those after it. "engine" stands for the files at the top of src/engine. */
const ENGINE_LAYERS = [
  "engine",
  ...[
    "query",
    "read",
    "write",
    "context",
    "state",
    "formats",
    "buffers",
    "memory",
    "storage",
    "machine",
    "native",
  ].map((name) => `engine/${name}`),
];
const SHARED_LAYERS = ["protocol", "common"];

/** The layers that each layer may import, beside itself. "." stands for the files at the top of src/. */
const MAY_IMPORT = {
  ".": [...ENGINE_LAYERS, ...SHARED_LAYERS],
  cli: ["server", "client", ...ENGINE_LAYERS, ...SHARED_LAYERS],
  server: ["status-page", ...ENGINE_LAYERS, ...SHARED_LAYERS],
  client: SHARED_LAYERS,
  ...Object.fromEntries(
    ENGINE_LAYERS.map((layer, index) => [layer, [...ENGINE_LAYERS.slice(index + 1), ...SHARED_LAYERS]]),
  ),
  protocol: ["common"],
  common: [],
  "status-page": [],
};

/** @param {string} file a path within src/ @returns {string} */
function layerOf(file) {
  const layer = dirname(file)
    .split("/")
    .slice(0, file.startsWith("engine/") ? 2 : 1)
    .join("/");
  if (layer in MAY_IMPORT) return layer;
  throw new Error(`src/${layer} belongs to no layer. Give it a place in scripts/check-imports.js.`);
}

/** @param {string} layer @param {string} file @returns {boolean} */
function mayImport(layer, file) {
  if (file === "version.ts" || (file === "engine/limits.ts" && ENGINE_LAYERS.includes(layer))) return true;
  return layerOf(file) === layer || MAY_IMPORT[layer].includes(layerOf(file));
}

/** Gives the Biome settings for the files directly in a folder. @param {string} folder @param {string[]} files */
function overrideFor(folder, files) {
  const layer = layerOf(join(folder, "any.ts"));
  const forbidden = files.filter((file) => !mayImport(layer, file));
  const paths = forbidden.map((file) => [
    relative(folder, file)
      .replace(/^(?!\.)/, "./")
      .replace(/\.ts$/, ".js"),
    `Imports point down the layers, so src/${layer} may not import src/${file}.`,
  ]);
  return {
    includes: [join("**/src", folder, "*.ts")],
    linter: {
      rules: {
        style: { noRestrictedImports: { level: "error", options: { paths: Object.fromEntries(paths) } } },
      },
    },
  };
}

await main(() => {
  const project = resolve(process.argv[2] ?? root);
  const files = readdirSync(join(project, "src"), { recursive: true, encoding: "utf8" }).filter((name) =>
    name.endsWith(".ts"),
  );
  const settings = {
    overrides: [...new Set(files.map(dirname))].map((folder) => overrideFor(folder, files)),
  };
  const folder = mkdtempSync(join(tmpdir(), "croupier-imports-"));
  try {
    writeFileSync(join(folder, "biome.json"), JSON.stringify(settings));
    const rule = "--only=style/noRestrictedImports";
    run("biome", ["lint", `--config-path=${folder}`, rule, "--max-diagnostics=none", "src"], {
      cwd: project,
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
});
