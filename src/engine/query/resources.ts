import type { Services } from "../context/services.js";
import { Gate } from "../memory/gate.js";
import { Quota } from "../memory/quota.js";
import { IndexCache } from "./index/index-cache.js";
import { defaultTuning, type QueryTuning } from "./limits.js";

/**
 * The memory limits and the indexes that all queries of an engine share.
 *
 * A query works in steps. Each step queues at a gate for all the memory that it will need, never waits for a reader,
 * and leaves its output on scratch pages, which can spill. So every query advances, however slow others' readers are.
 */
export class QueryResources {
  readonly tuning: QueryTuning;
  readonly steps: Gate;
  /** Memory that is kept between steps. A query that is refused does not wait: it sorts externally, or scans. */
  readonly kept: Quota;
  readonly indexes: IndexCache;

  constructor({ budget, evictor }: Services, overrides: Partial<QueryTuning> = {}) {
    this.tuning = { ...defaultTuning(budget.shares), ...overrides };
    this.steps = new Gate(this.tuning.stepsBytes);
    this.kept = new Quota(this.tuning.keptBytes);
    this.indexes = new IndexCache(this.tuning.indexBytes);
    evictor.workingSets.cache = this.indexes;
  }
}
