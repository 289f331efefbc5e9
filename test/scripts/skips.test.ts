import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { tool } from "../support/tools.js";
import { folderWith, runScript } from "./fixtures.js";

const FORBID = { CROUPIER_FORBID_SKIPS: "1" };
const ALLOW = { CROUPIER_FORBID_SKIPS: "" };

test("a skipped TypeScript test fails the run where skips are forbidden, unless it lacks Arrow's files", (context) => {
  const skipping = (reason) =>
    `import { test } from "node:test"; test("judged", { skip: "${reason}" }, () => {});`;
  const folder = folderWith(context, {
    "tool.test.ts": skipping("curl is not installed"),
    "files.test.ts": skipping("ARROW_TESTING_DIR is not set"),
  });
  const { status, output } = runScript("test.js", [join(folder, "tool.test.ts")], FORBID);
  assert.equal(status, 1);
  assert.match(output, /forbids: judged \(curl is not installed\)/);
  assert.equal(runScript("test.js", [join(folder, "tool.test.ts")], ALLOW).status, 0);
  assert.equal(runScript("test.js", [join(folder, "files.test.ts")], FORBID).status, 0);
});

test(
  "a skipped Python test or module fails the run where skips are forbidden",
  tool("pytest").needed,
  (context) => {
    const folder = folderWith(context, {
      "test_one.py": "import pytest\ndef test_fine(): pass\ndef test_judged(): pytest.skip('no tool')\n",
      "test_module.py": "import pytest\npytest.importorskip('no_such_tool')\n",
    });
    const { status, output } = runScript("test-python.js", [folder], FORBID);
    assert.equal(status, 1);
    assert.match(output, /forbids: .*test_module.py.*forbids: .*test_judged/s);
    assert.equal(runScript("test-python.js", [folder], ALLOW).status, 0);
  },
);
