import { CroupierError } from "../../protocol/errors.js";
import type { Spec } from "../../protocol/spec.js";
import type { CommitResult, WriteResult } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import type { Services } from "../context/services.js";
import type { RowFormat } from "../formats/format.js";
import { TupleFormat } from "../formats/tuples.js";
import type { BatchChange, Change, CheckpointChange, CommitChange, Outcome, Snapshot } from "./changes.js";
import { Layouts, type SavedLayouts } from "./cluster-layouts.js";
import { Ledger, type NumberedBatch, sealedError } from "./ledger.js";
import { Directory } from "./page-lists.js";

/**
 * All that has been decided about a shuffle. `apply` judges each change when its turn comes, so requests may
 * race freely, and a replay of the journal comes to the same verdicts.
 */
export class ShuffleState {
  readonly ledger: Ledger;
  readonly directory: Directory;
  readonly layouts: Layouts;
  /** Undefined until an Arrow shuffle has its schema. */
  format: RowFormat | undefined;
  sealed = false;
  rows = 0;

  /** Rows that are taken and whose pages are not safe yet, in order. `runs[0]` has the number `firstRun`. */
  runs: Blob[] = [];
  firstRun = 0;
  /** Durable shuffles: the saved copy of each partition's open page. */
  tails = new Map<number, Blob>();
  /** Durable shuffles: for partitions saved since `firstRun`, the number of the first run that they lack. */
  savedThrough = new Map<number, number>();

  readonly #drop: (blobs: readonly Blob[]) => void;

  constructor(spec: Spec, services: Services) {
    this.ledger = new Ledger(services.current);
    this.directory = new Directory(spec.partitions, spec.partitioner === "broadcast");
    this.format = spec.tupleBytes === undefined ? undefined : new TupleFormat(spec);
    this.#drop = (blobs) => services.buffers.drop(blobs);
    this.layouts = new Layouts(this.#drop);
  }

  /** As `Ledger.judgeBatch`, also for a batch without ids. */
  judgeBatch(ids: NumberedBatch | undefined, fingerprint: number | undefined): WriteResult | undefined {
    if (ids) return this.ledger.judgeBatch(ids, fingerprint, this.sealed);
    if (this.sealed) throw sealedError();
    return undefined;
  }

  judgeSeal(writers: number | undefined): void {
    const { commits } = this.ledger;
    if (writers === undefined || writers === commits) return;
    throw new CroupierError(
      "incomplete",
      `The seal names ${writers} writers, and ${commits} have committed an attempt here. List the shuffle's writers, and run those that are missing.`,
    );
  }

  /** Takes over the change's blobs, also if it throws. A refusal changes nothing. */
  apply<Of extends Change>(change: Of): Outcome<Of>;
  apply(change: Change): WriteResult | CommitResult | undefined {
    switch (change.type) {
      case "batch":
        return this.#batch(change);
      case "commit":
        return this.#commit(change);
      case "abort":
        if (this.ledger.judgeAbort(change.writer, change.attempt))
          this.#drop(this.ledger.abort(change.writer, change.attempt));
        break;
      case "format":
        if (this.sealed) throw sealedError();
        this.format = change.format;
        break;
      case "seal":
        this.judgeSeal(change.writers);
        this.sealed = true;
        this.#drop(this.ledger.abortOpen());
        break;
      case "release":
        if (this.directory.judgeRelease(change.partition, change.before))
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
    this.#drop(this.runs.splice(0, before - this.firstRun));
    this.firstRun = before;
    for (const [partition, through] of this.savedThrough)
      if (through <= before) this.savedThrough.delete(partition);
  }

  snapshot(): Snapshot {
    const { format, sealed, rows, firstRun, runs } = this;
    const parts = { writers: this.ledger.save(), directory: this.directory.save() };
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
        this.directory.allPages(),
      ].flat(),
    );
  }

  #batch({ ids, fingerprint = 0, rows, runs, format }: BatchChange): WriteResult {
    let taken = false;
    try {
      const answer = this.judgeBatch(ids, fingerprint);
      if (answer) return answer;
      taken = true;
    } finally {
      if (!taken) this.#drop(runs);
    }
    this.format = format ?? this.format;
    const staged = ids?.attempt !== undefined;
    if (ids) this.ledger.addBatch(ids, { fingerprint, rows }, staged ? runs : []);
    if (!staged) this.#take(rows, runs);
    return { outcome: staged ? "staged" : "stored", rows };
  }

  #commit({ writer, attempt, batches }: CommitChange): CommitResult {
    const answer = this.ledger.judgeCommit(writer, attempt, batches, this.sealed);
    if (answer) return answer;
    const { rows, runs, lost } = this.ledger.commit(writer, attempt);
    this.#take(rows, runs);
    this.#drop(lost);
    return { outcome: "committed", rows };
  }

  #take(rows: number, runs: readonly Blob[]): void {
    this.rows += rows;
    for (const run of runs) this.runs.push(run);
  }

  /** A layout serves only reads of a whole partition, so it goes with the first page. */
  #release(partition: number, before: number): void {
    const freed = this.directory.release(partition, before);
    this.#drop(freed);
    if (freed.length > 0) this.layouts.set(this.directory.home(partition));
  }

  #cluster(layouts: SavedLayouts): void {
    for (const [partition, layout] of layouts) {
      this.layouts.set(partition, layout);
      if (this.directory.list(partition).first > 0) this.layouts.set(partition);
    }
  }

  #checkpoint({ through, full, partitions }: CheckpointChange): void {
    for (const { partition, pages, tail } of partitions) {
      for (const page of pages) this.directory.add(page);
      // After a restart, the saved copy of an open page is published as it is.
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
    directory,
    firstRun,
    runs,
    tails,
    savedThrough,
    layouts = [],
  }: Snapshot): void {
    Object.assign(this, { format: format ?? this.format, sealed, rows, firstRun, runs });
    this.ledger.restore(writers);
    this.directory.restore(directory);
    this.tails = new Map(tails);
    this.savedThrough = new Map(savedThrough);
    this.#cluster(layouts);
  }
}
