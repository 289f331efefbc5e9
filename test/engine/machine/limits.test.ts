/** The limits of machines that are made up in folders, after the kernel's documentation of their files. */
import assert from "node:assert/strict";
import { totalmem } from "node:os";
import { test } from "node:test";
import { cgroupLimits } from "../../../src/engine/machine/cgroups.js";
import { systemFiles } from "../../../src/engine/machine/system-files.js";
import { resolveSettings } from "../../../src/engine/options.js";
import { folderWith } from "../../scripts/fixtures.js";

const MIB = 2 ** 20;
const NONE = Number.POSITIVE_INFINITY;
const V1_UNLIMITED = "9223372036854771712\n";
const v2Mount = (root = "/", place = "/sys/fs/cgroup") =>
  `30 23 0:26 ${root} ${place} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n`;
const v1Mount = (controllers: string, root = "/") =>
  `35 30 0:31 ${root} /sys/fs/cgroup/${controllers} rw,relatime - cgroup cgroup rw,${controllers}\n`;
const machine = (groups: string, mounts: string, files: Record<string, string>) => ({
  "proc/self/cgroup": groups,
  "proc/self/mountinfo": `22 1 8:1 / / rw - ext4 /dev/sda1 rw\n${mounts}`,
  ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`sys/fs/cgroup/${name}`, text])),
});

const LIMITED_PARENT = machine("0::/work.slice/a:b.service\n", v2Mount(), {
  "work.slice/memory.max": `${512 * MIB}\n`,
  "work.slice/cpu.max": "50000 100000\n",
  "work.slice/a:b.service/memory.max": "max\n",
  "work.slice/a:b.service/cpu.max": "400000 100000\n",
  "other.slice/memory.max": "4096\n",
});

const CASES: [string, Record<string, string>, memoryBytes: number, cpus: number][] = [
  ["no files", {}, NONE, NONE],
  ["v2, limited by a parent", LIMITED_PARENT, 512 * MIB, 0.5],
  [
    "v2, limited in its own group",
    machine("0::/a/b\n", v2Mount(), {
      "a/memory.max": "9000\n",
      "a/cpu.max": "max 100000\n",
      "a/b/memory.high": "7000\n",
      "a/b/cpu.max": "30000 20000\n",
    }),
    7000,
    1.5,
  ],
  [
    "v2, in a container's namespace",
    machine("0::/\n", v2Mount(), { "memory.max": "5000\n", "cpu.max": "200000 100000\n" }),
    5000,
    2,
  ],
  [
    "v2, mounted at a path with a space",
    machine("0::/a\n", v2Mount("/", "/sys/fs/cgroup/my\\040groups"), { "my groups/a/memory.max": "5000\n" }),
    5000,
    NONE,
  ],
  ["v2, outside what is mounted", machine("0::/../b\n", v2Mount(), { "memory.max": "5000\n" }), NONE, NONE],
  [
    "v1 beside an empty v2, limited by a parent",
    machine(
      "5:cpuset:/x\n4:memory:/a/b\n3:cpu,cpuacct:/c/d\n0::/a/b\n",
      v1Mount("cpuset") + v1Mount("memory") + v1Mount("cpu,cpuacct") + v2Mount("/", "/sys/fs/cgroup/unified"),
      {
        "memory/a/memory.limit_in_bytes": "6000\n",
        "memory/a/b/memory.limit_in_bytes": V1_UNLIMITED,
        "cpu,cpuacct/c/cpu.cfs_quota_us": "300000\n",
        "cpu,cpuacct/c/cpu.cfs_period_us": "100000\n",
        "cpu,cpuacct/c/d/cpu.cfs_quota_us": "-1\n",
        "cpu,cpuacct/c/d/cpu.cfs_period_us": "100000\n",
      },
    ),
    6000,
    3,
  ],
  [
    "v1, in a container whose limited parent is hidden",
    machine("4:memory:/docker/abc\n", v1Mount("memory", "/docker/abc"), {
      "memory/memory.limit_in_bytes": V1_UNLIMITED,
      "memory/memory.stat": "cache 0\nhierarchical_memory_limit 8000\nhierarchical_memsw_limit 10\n",
    }),
    8000,
    NONE,
  ],
  [
    "v1, with no limit",
    machine("4:memory:/\n", v1Mount("memory"), { "memory/memory.limit_in_bytes": V1_UNLIMITED }),
    NONE,
    NONE,
  ],
];

for (const [name, files, memoryBytes, cpus] of CASES) {
  test(`cgroups: ${name}`, (t) => {
    assert.deepEqual(cgroupLimits(systemFiles(folderWith(t, files))), { memoryBytes, cpus });
  });
}

function settingsOn(t, files: Record<string, string>, options = {}, pretendNodes = 1) {
  const warnings: string[] = [];
  const log = { info() {}, warn: (line: string) => warnings.push(line) };
  const internals = { systemRoot: folderWith(t, files), pretendNodes };
  return { ...resolveSettings({ ...options, log }, internals), warnings };
}

test("the tightest cgroup sets the defaults, and a larger pool is warned of", (t) => {
  const { memoryBytes, threads, warnings, arenaBytes } = settingsOn(t, LIMITED_PARENT);
  assert.deepEqual([memoryBytes, threads, warnings, arenaBytes], [128 * MIB, 1, [], undefined]);
  const larger = settingsOn(t, LIMITED_PARENT, { memoryBytes: 600 * MIB });
  assert.equal(larger.memoryBytes, 600 * MIB);
  assert.match(larger.warnings.join(), /600 MiB is more than the 512 MiB that its cgroup allows.*--memory/);
  assert.match(settingsOn(t, {}, { memoryBytes: 2 * totalmem() }).warnings.join(), /the machine has/);
});

const overcommitting = (mode: number) => ({
  "proc/sys/vm/overcommit_memory": `${mode}\n`,
  "proc/meminfo": "MemTotal:  4194304 kB\nCommitLimit:  2097152 kB\nCommitted_AS:  1048576 kB\n",
});

test("strict overcommit bounds the pool by what the machine has left to commit", (t) => {
  const large = { memoryBytes: 1024 * MIB, threads: 1 };
  for (const mode of [0, 1]) assert.equal(settingsOn(t, overcommitting(mode), large).arenaBytes, undefined);
  assert.throws(
    () => settingsOn(t, overcommitting(2), large),
    /vm.overcommit_memory is 2\) is 2048 MiB.*Set vm.overcommit_memory to 0.*lower --memory to \d+MiB/,
  );
  for (const nodes of [1, 2]) {
    const { memoryBytes, arenaBytes } = settingsOn(t, overcommitting(2), { threads: 1 }, nodes);
    assert.ok(arenaBytes > 2 * memoryBytes && nodes * arenaBytes <= 768 * MIB, `${arenaBytes}`);
  }
});
