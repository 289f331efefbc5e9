/** Brings back the durable shuffles of a data folder, and clears away the files of all others. */
import { CroupierError } from "../errors.js";
import { groupBy } from "./collections.js";
import type { Services } from "./services.js";
import type { Identity } from "./shuffle/records.js";
import { ShuffleStore } from "./shuffle/store.js";
import { decodeJournal } from "./storage/journal-frames.js";
import { journalName, NEW_SUFFIX, parseName } from "./storage/names.js";

interface Found {
  readonly name: string;
  readonly epoch: string;
  readonly segment: number | undefined;
}

interface Recovered {
  readonly store: ShuffleStore;
  readonly records: number;
}

async function recoverShuffle(
  services: Services,
  epoch: string,
  files: readonly Found[],
): Promise<Recovered | undefined> {
  const { folder, settings } = services;
  const name = journalName(epoch);
  const bytes = await folder.readWhole(name);
  const { records, goodBytes, damaged } = decodeJournal(bytes);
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
    return { store, records: Number.POSITIVE_INFINITY };
  }
  await store.journal?.resume(goodBytes);
  store.replay(changes);
  store.segments.endRecovery();
  return { store, records: records.length };
}

/**
 * Gives a store for each journal. A create that failed can leave a second journal for an id, which nobody was
 * told of and nobody wrote to; so for each id, the store to keep comes first.
 */
export async function recover(services: Services): Promise<ShuffleStore[]> {
  const { folder } = services;
  await folder.claim();
  const names = await folder.guard(folder.disk.list());
  const ours = names.flatMap((name): Found[] => {
    const parsed = parseName(name);
    return parsed ? [{ name, ...parsed }] : [];
  });
  const recovered: Recovered[] = [];
  for (const [epoch, files] of groupBy(ours, (file) => file.epoch)) {
    const durable = files.some(({ name }) => name === journalName(epoch));
    for (const { name } of files) if (!durable || name.endsWith(NEW_SUFFIX)) await folder.remove(name);
    const shuffle = durable ? await recoverShuffle(services, epoch, files) : undefined;
    if (shuffle) recovered.push(shuffle);
  }
  recovered.sort((a, b) => b.records - a.records || b.store.identity.createdMs - a.store.identity.createdMs);
  return recovered.map(({ store }) => store);
}
