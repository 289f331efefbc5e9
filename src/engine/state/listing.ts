import type { Listing, ListOptions } from "../../protocol/types.js";

/**
 * Returns one stretch of a list: up to `limit` items whose ids come after `after`, in order of id. `idsFrom` gives the
 * ids in order, from the first that is not less than its argument.
 */
export function listing<Item>(
  idsFrom: (least: string) => Iterable<string>,
  { after = "", limit = 1000, prefix = "" }: ListOptions,
  describe: (id: string) => Item,
): Listing<Item> {
  const ids: string[] = [];
  for (const id of idsFrom(after > prefix ? after : prefix)) {
    if (!id.startsWith(prefix)) break;
    if (id === after) continue;
    if (ids.length >= limit) return { items: ids.map(describe), next: ids.at(-1) };
    ids.push(id);
  }
  return { items: ids.map(describe) };
}
