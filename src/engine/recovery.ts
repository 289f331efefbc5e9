/** Brings back the durable shuffles of a data folder, and clears away the files of all others. */

import { groupBy } from "../common/collections.js";
import { CroupierError } from "../protocol/errors.js";
import type { Services } from "./context/services.js";
import { ShuffleStore } from "./context/shuffle-context.js";
import type { Identity } from "./state/changes.js";
import { decodeJournal } from "./storage/journal-frames.js";
import { journalName, NEW_SUFFIX, parseName } from "./storage/names.js";

interface Found {
  readonly name: string;
  readonly epoch: string;
  readonly segment: number | undefined;
}

async function recoverShuffle(
  services: Services,
  epoch: string,
  files: readonly Found[],
): Promise<ShuffleStore | undefined> {
  const { folder, settings } = services;
  const name = journalName(epoch);
  const bytes = await folder.readWhole(name);
  const { records, lastFrameAt, goodBytes, damaged } = decodeJournal(bytes);
  const [identity, ...changes] = records as [Identity | undefined, ...unknown[]];
  if (identity?.epoch !== epoch) {
    settings.log.warn(
      `${name} is too damaged to say which shuffle it belongs to. Its files are left as they are.`,
    );
    return undefined;
  }
  const store = new ShuffleStore(identity, services);
  for (const { name, segment } of files) {
    if (segment !== undefined)
      store.segments.recovered(segment, await folder.use(name, (file) => file.size()));
  }
  if (damaged || changes.length === 0) {
    // Its files stay until somebody deletes the shuffle.
    store.fail(new CroupierError("corrupt", `Its journal, ${name}, is damaged at byte ${goodBytes}.`));
    return store;
  }
  await store.journal?.resume(bytes.subarray(lastFrameAt, goodBytes), lastFrameAt);
  store.replay(changes);
  store.segments.endRecovery();
  return store;
}

/** Gives a store for each journal. */
export async function recover(services: Services): Promise<ShuffleStore[]> {
  const { folder } = services;
  await folder.claim();
  const names = await folder.guard(folder.disk.list());
  const ours = names.flatMap((name): Found[] => {
    const parsed = parseName(name);
    return parsed ? [{ name, ...parsed }] : [];
  });
  const recovered = new Map<string, ShuffleStore>();
  for (const [epoch, files] of groupBy(ours, (file) => file.epoch)) {
    const durable = files.some(({ name }) => name === journalName(epoch));
    for (const { name } of files) if (!durable || name.endsWith(NEW_SUFFIX)) await folder.remove(name);
    const store = durable ? await recoverShuffle(services, epoch, files) : undefined;
    if (!store) continue;
    const { id } = store.identity;
    const rival = recovered.get(id)?.identity.epoch;
    if (rival !== undefined) {
      // The engine never leaves two, so one was copied in, and only a person can say which counts.
      throw new CroupierError(
        "conflict",
        `${journalName(rival)} and ${journalName(epoch)} in ${folder.disk.place} both hold shuffle "${id}". Move one of them away.`,
      );
    }
    recovered.set(id, store);
  }
  return [...recovered.values()];
}
