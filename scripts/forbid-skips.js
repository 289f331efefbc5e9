// A reporter for `node --test` that fails the run if a test was skipped. scripts/test.js adds it when
// CROUPIER_FORBID_SKIPS is set. Arrow's integration files cannot be installed, so their tests may skip.
const EXCUSED = /^ARROW_TESTING(_OLDER)?_DIR is not set$|does not match pattern/;

export default async function* forbidSkips(events) {
  for await (const { type, data } of events) {
    if (type !== "test:pass" || !data.skip || EXCUSED.test(data.skip)) continue;
    process.exitCode = 1;
    yield `A test was skipped, which CROUPIER_FORBID_SKIPS forbids: ${data.name} (${data.skip})\n`;
  }
}
