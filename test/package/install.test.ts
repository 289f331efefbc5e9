/** The ways to get Croupier, each from nothing. They need the npm registry. */
import assert from "node:assert/strict";
import { copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { Child, ROOT, scratchFolder } from "../support/command.js";
import { assertShufflesAndStops, compileIn, freshClone } from "./fixtures.js";

const PROGRAM = `
import { Engine } from "croupier";
import { startServer } from "croupier/server";

const engine = await Engine.open({ memoryBytes: 2 ** 26, threads: 2 });
const shuffle = await engine.create("clicks", { partitions: 1, tupleBytes: 16 });
await shuffle.write(new Uint8Array(160));
await shuffle.seal();
for await (const page of shuffle.pages(0)) console.log(page.byteLength);
await engine.close();

// @ts-expect-error: the types are there, and are not "any"
export const wrong = () => [Engine.open({ threads: "2" })];
// @ts-expect-error
export const wrongToo = () => startServer({ port: "80" });
`;

async function install(context: TestContext, source: string, ...flags: string[]) {
  const cwd = scratchFolder(context);
  const run = (command: string[], env = {}) =>
    new Child(context, command, { cwd, env: { ...compileIn(cwd), ...env } });
  writeFileSync(join(cwd, "package.json"), '{"type": "module"}');
  await run(["npm", "install", "--no-audit", "--no-fund", ...flags, source, "@types/node@20"]).succeeds();
  return { cwd, run };
}

async function assertWorks({ cwd, run }: Awaited<ReturnType<typeof install>>): Promise<void> {
  writeFileSync(join(cwd, "program.ts"), PROGRAM);
  const options = [
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "--types",
    "node",
    "--skipLibCheck",
  ];
  await run([join(ROOT, "node_modules/.bin/tsc"), ...options, "program.ts"]).succeeds();
  // Both may find that the engine is not built yet.
  const server = run([join(cwd, "node_modules/.bin/croupier"), "serve", "--port", "0"]);
  assert.equal(await run([process.execPath, "program.js"]).succeeds(), `${64 + 160}\n`);
  await assertShufflesAndStops(server);
}

test("in a fresh clone, `npm start` alone installs, builds and serves", async (context) => {
  const cwd = freshClone(context);
  await assertShufflesAndStops(
    new Child(context, ["npm", "start", "--", "--port", "0"], { cwd, env: compileIn(cwd) }),
  );
  assert.equal(await new Child(context, ["git", "status", "--short"], { cwd }).succeeds(), "");
});

test("from the tarball of a fresh clone", async (context) => {
  const clone = freshClone(context);
  await new Child(context, ["npm", "pack"], { cwd: clone }).succeeds();
  const tarball = join(clone, readdirSync(clone).find((name) => name.endsWith(".tgz")) ?? "");

  await context.test("as npm installs by default", async (context) => {
    await assertWorks(await install(context, tarball));
  });

  await context.test(
    "with install scripts skipped, a compiler missing at first, and no Node headers",
    async (context) => {
      const installed = await install(context, tarball, "--ignore-scripts");
      const { cwd, run } = installed;
      const refused = run(["node_modules/.bin/croupier", "serve", "--port", "0"], {
        CXX: "no-such-compiler",
      });
      assert.equal(await refused.exited, 1);
      const script = /run: node "(.*)"$/m.exec(refused.stderr)?.[1];
      assert.ok(script, refused.stderr);

      mkdirSync(join(cwd, "bare/bin"), { recursive: true });
      copyFileSync(process.execPath, join(cwd, "bare/bin/node"));
      await run(["bare/bin/node", script]).succeeds();
      assert.ok(existsSync(join(cwd, "node_modules/croupier/build/croupier.node")));
      await assertWorks(installed);
    },
  );
});

test("from a git URL", async (context) => {
  const url = `git+file://${freshClone(context)}`;

  await context.test("as npm installs by default", async (context) => {
    await assertWorks(await install(context, url));
  });

  await context.test("with install scripts skipped, after `croupier build`", async (context) => {
    const installed = await install(context, url, "--ignore-scripts");
    await installed.run(["node_modules/.bin/croupier", "build"]).succeeds();
    await assertWorks(installed);
  });
});
