import { ignore } from "../../../common/concurrency.js";
import type { Blob } from "../../buffers/blob.js";
import type { Budget } from "../../memory/budget.js";

type Pages = AsyncGenerator<Blob[], void>;

async function restOf(source: Pages): Promise<Blob[]> {
  const rest: Blob[] = [];
  for await (const pages of source) rest.push(...pages);
  return rest;
}

/**
 * Wraps a sort in memory, which holds pins and working memory for as long as its reader takes. Normally the reader
 * sets the pace. But if other work is stuck for memory while the reader is idle, the rest of the output is written at
 * once. That frees the sort's memory, and leaves only scratch pages, which can spill.
 */
export async function* hurriedWhenStuck(budget: Budget, source: Pages): Pages {
  let rest: Promise<Blob[]> | undefined;
  const hurry = () => {
    rest ??= restOf(source);
    rest.catch(ignore);
  };
  try {
    for (let step = await source.next(); !step.done; step = await source.next()) {
      budget.onStuck.add(hurry);
      yield step.value;
      budget.onStuck.delete(hurry);
      if (!rest) continue;
      yield await rest;
      return;
    }
  } finally {
    budget.onStuck.delete(hurry);
    await source.return();
  }
}
