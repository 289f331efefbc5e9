import type { Listing, ListOptions } from "../../protocol/types.js";

/** Returns one stretch of a list: up to `limit` items whose ids come after `after`, in order of id. */
export function listing<Item>(
  ids: Iterable<string>,
  { after = "", limit = 1000, prefix = "" }: ListOptions,
  describe: (id: string) => Item,
): Listing<Item> {
  const rest = [...ids].filter((id) => id > after && id.startsWith(prefix)).sort();
  const items = rest.slice(0, limit).map(describe);
  return rest.length > limit ? { items, next: rest[limit - 1] } : { items };
}
