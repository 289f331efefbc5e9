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
 * For a source that keeps memory between its pages. It goes at its reader's pace until others are stuck for
 * memory. Then it is run to its end, which leaves only pages that can spill.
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
