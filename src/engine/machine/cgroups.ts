/** The limits that control groups put on this process, under either version. A limit on any ancestor counts too. */
import { join } from "node:path";
import { limitIn, type SystemFiles, wordAfter } from "./system-files.js";

/** Each is infinite if there is no limit. */
export interface CgroupLimits {
  readonly memoryBytes: number;
  /** The quota, which may be a fraction of a CPU. */
  readonly cpus: number;
}

/** A mount that shows the group `root` of a hierarchy, and those below it, at `place`. */
interface Mount {
  readonly root: string;
  readonly place: string;
  readonly controllers: readonly string[];
}

/** Version 2 has one hierarchy for all controllers, and `/proc/self/cgroup` gives it this name. */
const UNIFIED = "";

function mountsIn(mountinfo: string): Mount[] {
  const unescaped = (path: string) =>
    path.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
  return mountinfo.split("\n").flatMap((line) => {
    const [mount = "", fileSystem = ""] = line.split(" - ");
    const [root = "", place = ""] = mount.split(" ").slice(3).map(unescaped);
    const [type, , options = ""] = fileSystem.split(" ");
    if (type !== "cgroup" && type !== "cgroup2") return [];
    return { root, place, controllers: type === "cgroup2" ? [UNIFIED] : options.split(",") };
  });
}

/** The folders of this process's group for a controller, and of all its ancestors that a mount shows. */
function foldersOf(read: SystemFiles, controller: string): string[] {
  const [, , group] =
    read("/proc/self/cgroup")
      .split("\n")
      .map((line) => /^\d+:([^:]*):(.*)$/.exec(line))
      .find((match) => match?.[1]?.split(",").includes(controller)) ?? [];
  if (group === undefined) return [];
  const namesIn = (path: string) => path.split("/").filter(Boolean);
  return mountsIn(read("/proc/self/mountinfo")).flatMap(({ root, place, controllers }) => {
    const [above, names] = [namesIn(root), namesIn(group)];
    const below = names.slice(above.length);
    const shown = above.every((name, depth) => name === names[depth]) && !below.includes("..");
    if (!shown || !controllers.includes(controller)) return [];
    return [place, ...below.map((_, depth) => join(place, ...below.slice(0, depth + 1)))];
  });
}

function cpusOf(quota: string | undefined, period: string | undefined): number {
  const cpus = limitIn(quota) / Number(period);
  return cpus > 0 ? cpus : Number.POSITIVE_INFINITY;
}

export function cgroupLimits(read: SystemFiles): CgroupLimits {
  const unified = foldersOf(read, UNIFIED);
  const memory = [
    // Beyond `memory.high` a process is not killed, but it is slowed to a crawl.
    ...unified.flatMap((folder) => [read(`${folder}/memory.max`), read(`${folder}/memory.high`)]),
    ...foldersOf(read, "memory").flatMap((folder) => [
      read(`${folder}/memory.limit_in_bytes`),
      // This one also covers the ancestors that a container cannot see.
      wordAfter(read(`${folder}/memory.stat`), "hierarchical_memory_limit "),
    ]),
  ];
  const cpus = [
    ...unified.map((folder) => {
      const [quota, period] = read(`${folder}/cpu.max`).split(" ");
      return cpusOf(quota, period);
    }),
    ...foldersOf(read, "cpu").map((folder) =>
      cpusOf(read(`${folder}/cpu.cfs_quota_us`), read(`${folder}/cpu.cfs_period_us`)),
    ),
  ];
  // Version 1 writes "no limit" as a number near 2^63.
  return {
    memoryBytes: Math.min(...memory.map(limitIn).filter(Number.isSafeInteger)),
    cpus: Math.min(...cpus),
  };
}
