import type { Services } from "../context/services.js";
import { Gate } from "../memory/gate.js";
import { Quota } from "../memory/quota.js";
import { IndexCache } from "./index/index-cache.js";
import { defaultTuning, type QueryTuning } from "./limits.js";

/**
 * What all scans of an engine share.
 *
 * A scan works in steps. Each waits its turn for all the memory that it will need, never waits for a reader,
 * and leaves its output in pages that can spill. So any number of scans advance, whatever their readers do.
 */
export class QueryResources {
  readonly tuning: QueryTuning;
  readonly steps: Gate;
  /** Nobody waits for this: a scan that gets none takes a way that needs none. */
  readonly kept: Quota;
  readonly indexes: IndexCache;

  constructor({ budget, evictor }: Services, overrides: Partial<QueryTuning> = {}) {
    this.tuning = { ...defaultTuning(budget.shares), ...overrides };
    this.steps = new Gate(this.tuning.stepsBytes);
    this.kept = new Quota(this.tuning.keptBytes);
    this.indexes = new IndexCache(this.tuning.indexBytes);
    evictor.workingSets.add(this.indexes);
  }
}
