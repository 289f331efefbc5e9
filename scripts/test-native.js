// Builds and runs the C++ tests, without Node: `npm run test:native -- [address] [thread] [plain] [flags]`.
// By default under ASan with UBSan, then under TSan. Flags go to GoogleTest, which must be installed.
import { join } from "node:path";
import { TARGETS } from "./native-targets.js";
import { main, run, sanitizerLauncher } from "./tasks.js";
import { compile, link, root } from "./toolchain.js";

const VARIANTS = {
  address: ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
  thread: ["-fsanitize=thread"],
  plain: [],
};
const env = {
  UBSAN_OPTIONS: `print_stacktrace=1:${process.env.UBSAN_OPTIONS ?? ""}`,
  TSAN_OPTIONS: `halt_on_error=1:second_deadlock_stack=1:${process.env.TSAN_OPTIONS ?? ""}`,
};

/** @param {string} variant @param {string[]} testFlags */
async function test(variant, testFlags) {
  const flags = VARIANTS[variant];
  if (!flags) throw new Error(`There is no variant "${variant}". Choose from ${Object.keys(VARIANTS)}.`);
  const folder = `build/test-${variant}`;
  const binary = join(root, folder, "tests");
  const objects = await compile(TARGETS.test.sources, folder, [...TARGETS.test.flags, ...flags]);
  await link(objects, binary, [...flags, "-lgtest_main", "-lgtest"]);
  console.error(`Running the native tests: ${variant}`);
  const [command, ...args] = [...sanitizerLauncher(), binary, "--gtest_brief=1", ...testFlags];
  run(command, args, { env });
}

await main(async () => {
  const args = process.argv.slice(2);
  const named = args.filter((arg) => !arg.startsWith("-"));
  const testFlags = args.filter((arg) => arg.startsWith("-"));
  for (const variant of named.length > 0 ? named : ["address", "thread"]) await test(variant, testFlags);
});
