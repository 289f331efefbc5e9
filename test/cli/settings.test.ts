import assert from "node:assert/strict";
import { homedir } from "node:os";
import { test } from "node:test";
import { Command } from "commander";
import { SERVE_SETTINGS, toServerOptions } from "../../src/cli/serve-settings.js";
import { addSettings, readSettings } from "../../src/cli/settings.js";
import { size } from "../../src/cli/values.js";

function optionsOf(flags: string[], env: NodeJS.ProcessEnv = {}) {
  const command = addSettings(new Command(), SERVE_SETTINGS).exitOverride().parse(flags, { from: "user" });
  return toServerOptions(readSettings(command, SERVE_SETTINGS, env), env);
}

test("sizes are decimal with B, and binary with iB or a bare letter", () => {
  const sizes = {
    "0": 0,
    "4096": 4096,
    "12B": 12,
    "64k": 65_536,
    "512MiB": 536_870_912,
    "512Mi": 536_870_912,
    "2GB": 2_000_000_000,
    "2g": 2_147_483_648,
    "1.5 GiB": 1_610_612_736,
    "1TB": 1e12,
  };
  for (const [text, bytes] of Object.entries(sizes)) assert.equal(size(text), bytes, text);
  for (const text of ["GB", "-1g", "1.5", "1e9", "2gigs", "1,024", "0x10", "99999999TB"]) {
    assert.throws(() => size(text), /must be a size/, text);
  }
});

test("a flag beats its variable", () => {
  const env = {
    CROUPIER_PORT: "1",
    CROUPIER_MAX_BATCH: "1m",
    CROUPIER_STALL_TIMEOUT: "0.5",
    CROUPIER_DISK: "0",
  };
  const { port, maxBatchBytes, stallTimeoutMs, diskBytes } = optionsOf(["--port", "2"], env);
  assert.deepEqual([port, maxBatchBytes, stallTimeoutMs, diskBytes], [2, 2 ** 20, 500, 0]);
});

test("CROUPIER_INSECURE=false is off", () => {
  for (const text of ["false", "0", "No"])
    assert.equal(optionsOf([], { CROUPIER_INSECURE: text }).insecure, false);
  assert.equal(optionsOf([], { CROUPIER_INSECURE: "true" }).insecure, true);
  assert.equal(optionsOf(["--insecure"]).insecure, true);
});

test("host names add up", () => {
  assert.deepEqual(optionsOf(["--allow-host", "a, b", "--allow-host", "c"]).allowedHosts, ["a", "b", "c"]);
});

test("each port has a data folder of its own, and port 0 has none", () => {
  assert.equal(optionsOf([]).dataDir, `${homedir()}/.local/share/croupier/port-7480`);
  assert.equal(optionsOf(["--port", "9"], { XDG_DATA_HOME: "/x" }).dataDir, "/x/croupier/port-9");
  assert.equal(optionsOf(["--port", "0"]).dataDir, undefined);
  assert.equal(optionsOf(["--port", "0", "--data-dir", "here"]).dataDir, "here");
});

test("the variables of Kubernetes and of other programs are left alone", () => {
  const env = { CROUPIER_PORT: "tcp://service:7480", CROUPIER_SERVICE_HOST: "service", CROUPIER_URL: "x" };
  assert.equal(optionsOf([], env).port, undefined);
});

test("an empty or mistyped setting is named", () => {
  const cases: [string[], NodeJS.ProcessEnv, RegExp][] = [
    [["--token", ""], {}, /--token is empty/],
    [[], { CROUPIER_TOKEN: "" }, /CROUPIER_TOKEN is empty/],
    [["--token", "--insecure"], {}, /--token has no value/],
    [["--port", "70000"], {}, /--port must be a whole number from 0 to 65535/],
    [["--threads", "0"], {}, /--threads must be/],
    [["--stall-timeout", "0"], {}, /--stall-timeout must be/],
    [["--log-level", "loud"], {}, /--log-level must be one of/],
    [["--allow-host", "http://a"], {}, /--allow-host must be/],
    [[], { CROUPIER_MEMORY: "lots" }, /CROUPIER_MEMORY must be a size/],
    [[], { CROUPIER_INSECURE: "maybe" }, /CROUPIER_INSECURE must be true or false/],
    [[], { CROUPIER_TOKNE: "x" }, /Did you mean CROUPIER_TOKEN/],
    [[], { CROUPIER_DATADIR: "x" }, /Did you mean CROUPIER_DATA_DIR/],
    [["--tls-cert", "no-such-file"], {}, /--tls-cert names a file that cannot be read/],
    [["--tls-cert", import.meta.filename], {}, /--tls-cert and --tls-key go together/],
    [["--mapped-size", "1g"], {}, /--mapped-dir and --mapped-size go together/],
  ];
  for (const [flags, env, message] of cases) assert.throws(() => optionsOf(flags, env), message);
});
