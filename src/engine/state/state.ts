import { assert } from "../../common/assert.js";
import { CroupierError } from "../../protocol/errors.js";
import { traitsOf } from "../../protocol/partitioners.js";
import type { Spec } from "../../protocol/spec.js";
import type { CommitResult, WriteResult } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import type { RowFormat } from "../formats/format.js";
import { formatOfSpec } from "../formats/formats.js";
import type { BatchChange, Change, CheckpointChange, CommitChange, Outcome, Snapshot } from "./changes.js";
import { ClusterLayouts, type SavedLayouts } from "./cluster-layouts.js";
import type { BatchCounter } from "./ledger.js";
import { Ledger, type NumberedBatch, sealedError } from "./ledger.js";
import { PageLists } from "./page-lists.js";
import { CURRENT_RULES, type Rules } from "./rules.js";

/** The answer to a change that needs no effect, such as a retry. */
export interface Settled<Of extends Change> {
  readonly outcome: Outcome<Of>;
}

/**
 * All that has been decided about a shuffle. `judge` gives the verdict on a change and alters nothing. Only the
 * `ChangeLog` calls `apply`, which carries out a change that has been accepted.
 */
export class ShuffleState {
  readonly ledger: Ledger;
  readonly pageLists: PageLists;
  readonly layouts: ClusterLayouts;
  /** Undefined until an Arrow shuffle has its schema. */
  format: RowFormat | undefined;
  sealed = false;
  rows = 0;

  /**
   * The queue of accepted runs, numbered in order from `firstRun`. A run stays until its rows are on pages and,
   * in a durable shuffle, until a checkpoint has saved those pages.
   */
  runs: Blob[] = [];
  firstRun = 0;
  /** In a durable shuffle, the last checkpoint's copy of each partition's open page. */
  tails = new Map<number, Blob>();
  /** In a durable shuffle, for each partition with a checkpoint after `firstRun`: the first run that it has not saved. */
  savedThrough = new Map<number, number>();

  readonly #drop: (blobs: readonly Blob[]) => void;

  /** `drop` frees blobs that the state no longer needs. */
  constructor(spec: Spec, counter: BatchCounter, drop: (blobs: readonly Blob[]) => void) {
    this.ledger = new Ledger(counter);
    this.pageLists = new PageLists(spec.partitions, traitsOf(spec.partitioner).sharesPages ?? false);
    this.format = formatOfSpec(spec);
    this.#drop = drop;
    this.layouts = new ClusterLayouts(this.#drop);
  }

  /** Like `Ledger.judgeBatch`, but it also takes a batch without ids. */
  judgeBatch(
    ids: NumberedBatch | undefined,
    fingerprint: number | undefined,
    rules = CURRENT_RULES,
  ): WriteResult | undefined {
    if (ids) return this.ledger.judgeBatch(ids, fingerprint, this.sealed, rules);
    if (this.sealed) throw sealedError();
    return undefined;
  }

  /** Throws a change's refusal, or returns its answer if it needs no effect. Undefined means that it is accepted. */
  judge<Of extends Change>(change: Of, rules: Rules): Settled<Of> | undefined;
  judge(change: Change, rules: Rules): Settled<Change> | undefined {
    const acceptedIf = (hasEffect: boolean) => (hasEffect ? undefined : { outcome: undefined });
    switch (change.type) {
      case "batch": {
        const outcome = this.judgeBatch(change.ids, change.fingerprint ?? 0, rules);
        return outcome && { outcome };
      }
      case "commit": {
        const outcome = this.ledger.judgeCommit(change, change.batches, this.sealed, rules);
        return outcome && { outcome };
      }
      case "abort":
        return acceptedIf(this.ledger.judgeAbort(change, this.sealed));
      case "format":
        if (this.sealed) throw sealedError();
        return undefined;
      case "seal":
        this.#checkWriters(change.writers);
        return acceptedIf(!this.sealed);
      case "release":
        return acceptedIf(this.pageLists.judgeRelease(change.partition, change.before));
      default:
        return undefined;
    }
  }

  /** Carries out an accepted change, and takes over its blobs. */
  apply<Of extends Change>(change: Of, rules: Rules): Outcome<Of>;
  apply(change: Change, rules: Rules): WriteResult | CommitResult | undefined {
    switch (change.type) {
      case "batch":
        return this.#batch(change, rules);
      case "commit":
        return this.#commit(change);
      case "abort":
        this.#drop(this.ledger.abort(change, rules));
        break;
      case "format":
        this.format = change.format;
        break;
      case "seal":
        this.sealed = true;
        this.#drop(this.ledger.abortOpen());
        break;
      case "release":
        this.#release(change.partition, change.before);
        break;
      case "cluster":
        this.#cluster(change.layouts);
        break;
      case "checkpoint":
        this.#checkpoint(change);
        break;
      case "snapshot":
        this.#restore(change);
        break;
    }
    return undefined;
  }

  /** Frees the runs numbered below `before`. */
  trimRuns(before: number): void {
    assert(
      before >= this.firstRun && before <= this.firstRun + this.runs.length,
      "only queued runs are freed",
    );
    this.#drop(this.runs.splice(0, before - this.firstRun));
    this.firstRun = before;
    for (const [partition, through] of this.savedThrough)
      if (through <= before) this.savedThrough.delete(partition);
  }

  snapshot(): Snapshot {
    const { format, sealed, rows, firstRun, runs } = this;
    const parts = {
      writers: this.ledger.save(),
      aborted: this.ledger.saveAborts(),
      directory: this.pageLists.save(),
    };
    return {
      type: "snapshot",
      format,
      sealed,
      rows,
      ...parts,
      firstRun,
      runs,
      tails: [...this.tails],
      savedThrough: [...this.savedThrough],
      layouts: this.layouts.save(),
    };
  }

  /** Frees everything. */
  clear(): void {
    this.layouts.clear();
    this.#drop(
      [
        this.ledger.abortOpen(true),
        this.runs.splice(0),
        [...this.tails.values()],
        this.pageLists.allPages(),
      ].flat(),
    );
  }

  #checkWriters(writers: number | undefined): void {
    const { commits } = this.ledger;
    if (writers === undefined || writers === commits) return;
    throw new CroupierError(
      "incomplete",
      `The seal names ${writers} writers, and ${commits} have committed an attempt here. List the shuffle's writers, and run those that are missing.`,
    );
  }

  #batch({ ids, fingerprint = 0, rows, runs, format }: BatchChange, rules: Rules): WriteResult {
    this.format = format ?? this.format;
    const staged = ids?.attempt !== undefined;
    if (ids) this.ledger.addBatch(ids, { fingerprint, rows }, staged ? runs : [], rules);
    if (!staged) this.#enqueue(rows, runs);
    return { outcome: staged ? "staged" : "stored", rows };
  }

  #commit({ writer, attempt }: CommitChange): CommitResult {
    const { rows, runs, lost } = this.ledger.commit(writer, attempt);
    this.#enqueue(rows, runs);
    this.#drop(lost);
    return { outcome: "committed", rows };
  }

  #enqueue(rows: number, runs: readonly Blob[]): void {
    this.rows += rows;
    for (const run of runs) this.runs.push(run);
  }

  /** A cluster layout serves only reads of a whole partition, so it is freed with the partition's first page. */
  #release(partition: number, before: number): void {
    const freed = this.pageLists.release(partition, before);
    this.#drop(freed);
    if (freed.length > 0) this.layouts.set(this.pageLists.home(partition));
  }

  #cluster(layouts: SavedLayouts): void {
    for (const [partition, layout] of layouts) {
      this.layouts.set(partition, layout);
      if (this.pageLists.list(partition).first > 0) this.layouts.set(partition);
    }
  }

  #checkpoint({ through, full, partitions }: CheckpointChange): void {
    for (const { partition, pages, tail } of partitions) {
      for (const page of pages) this.pageLists.add(page);
      // The old tail is freed, unless a restart has turned it into the first of these pages.
      const outdated = this.tails.get(partition);
      if (outdated && outdated !== pages[0]) this.#drop([outdated]);
      if (tail) this.tails.set(partition, tail);
      else this.tails.delete(partition);
      this.savedThrough.set(partition, Math.max(through, this.savedThrough.get(partition) ?? 0));
    }
    if (full) this.trimRuns(through);
  }

  #restore({
    format,
    sealed,
    rows,
    writers,
    aborted = [],
    directory: pageLists,
    firstRun,
    runs,
    tails,
    savedThrough,
    layouts = [],
  }: Snapshot): void {
    Object.assign(this, { format: format ?? this.format, sealed, rows, firstRun, runs });
    this.ledger.restore(writers, aborted);
    this.pageLists.restore(pageLists);
    this.tails = new Map(tails);
    this.savedThrough = new Map(savedThrough);
    this.#cluster(layouts);
  }
}
