import type { BatchHeader } from "../../../../protocol/arrow/ipc/write.js";

export interface PlannedMessage extends BatchHeader {
  /** Where its body starts among those of the plan. */
  readonly bodyAt: number;
}

export interface Plan {
  readonly bytes: number;
  readonly messages: readonly PlannedMessage[];
}

/** Reads what `native/binding/arrow_plan.h` wrote. */
export function readPlan(numbers: Float64Array): Plan {
  let at = 0;
  const next = () => numbers[at++] as number;
  const list = () => {
    const count = next();
    at += count;
    return numbers.subarray(at - count, at);
  };
  const bytes = next();
  const messages: PlannedMessage[] = [];
  while (at < numbers.length) {
    const dictionary = next();
    messages.push({
      dictionary: dictionary < 0 ? undefined : dictionary,
      rows: next(),
      bodyAt: next(),
      bodyBytes: next(),
      nodes: list(),
      buffers: list(),
      variadicCounts: list(),
    });
  }
  return { bytes, messages };
}
