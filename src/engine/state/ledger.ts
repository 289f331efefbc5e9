/** Who has written what: the rules that count each batch once. */

import { assert, defined } from "../../common/assert.js";
import { sum } from "../../common/collections.js";
import { CroupierError } from "../../protocol/errors.js";
import type { CommitResult, Listing, ListOptions, WriteResult, WriterStatus } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import { Aborts, type AttemptIds, type SavedAborts } from "./aborts.js";
import { listing } from "./listing.js";
import type { Rules } from "./rules.js";

export interface NumberedBatch {
  readonly writer: string;
  readonly attempt?: string;
  readonly nonce?: string;
  readonly batch: number;
}

/** Counts the receipts and aborted attempts of all shuffles, which take room in the JavaScript heap. */
export interface BatchCounter {
  rememberedBatches: number;
}

/** What is remembered of an accepted batch, to recognise a retry of it. */
export interface Receipt {
  /** The content's CRC-32 and the low bits of its length. */
  readonly fingerprint: number;
  readonly rows: number;
}

/** The batches of one attempt, or of a writer that has none. */
interface Batches {
  readonly receipts: Map<number, Receipt>;
  highest: number;
  runs: Blob[];
}

/** Stands for the attempt of a writer that uses none. No id is empty. */
const NO_ATTEMPT = "";

interface Writer {
  readonly attempts: Map<string, Batches>;
  committed?: WriterStatus;
}

export type SavedWriter = [
  id: string,
  committed: WriterStatus | null,
  attempts: [
    id: string,
    highest: number,
    receipts: [batch: number, fingerprint: number, rows: number][],
    runs: Blob[],
  ][],
];

function conflict(detail: string): CroupierError {
  return new CroupierError("conflict", detail);
}

export function sealedError(): CroupierError {
  return new CroupierError(
    "sealed",
    "The shuffle is sealed and takes nothing new. Write before the seal, or to another shuffle.",
  );
}

/**
 * The writers of one shuffle, their attempts, and a receipt for each batch. A `judge` method says what a request
 * would come to, and changes nothing. The other methods carry out a request that has been judged.
 */
export class Ledger {
  commits = 0;
  readonly #writers = new Map<string, Writer>();
  readonly #aborts: Aborts;
  readonly #counter: BatchCounter;

  constructor(counter: BatchCounter) {
    this.#counter = counter;
    this.#aborts = new Aborts(counter);
  }

  /**
   * Returns the answer for a batch that adds no rows (a duplicate, or one of a superseded attempt), or throws its
   * refusal. Undefined means that the batch is to be accepted or, if no fingerprint is given, that it depends on
   * the batch's content.
   */
  judgeBatch(
    ids: NumberedBatch,
    fingerprint: number | undefined,
    sealed: boolean,
    rules: Rules,
  ): WriteResult | undefined {
    const { writer: id, attempt = NO_ATTEMPT, batch } = ids;
    const writer = this.#writers.get(id);
    this.#checkKind(id, attempt);
    if (writer?.committed && writer.committed.attempt !== attempt) return { outcome: "superseded", rows: 0 };
    const batches = writer?.attempts.get(attempt);
    if (attempt === NO_ATTEMPT && batches && batch < batches.highest - rules.maxBatchesBehind) {
      throw new CroupierError(
        "too-old",
        `Batch ${batch} of writer "${id}" is over ${rules.maxBatchesBehind} behind its batch ${batches.highest}, so a retry ` +
          "can no longer be told from a new batch. Keep fewer batches in flight, or use attempts.",
      );
    }
    const receipt = batches?.receipts.get(batch);
    if (receipt) {
      if (fingerprint === undefined) return undefined;
      if (fingerprint === receipt.fingerprint) return { outcome: "duplicate", rows: receipt.rows };
      throw conflict(
        `Batch ${batch} of writer "${id}" was taken with other content. Retry with the same bytes, or use a new number.`,
      );
    }
    if (sealed) throw sealedError();
    if (writer?.committed) {
      throw conflict(
        `Attempt "${attempt}" of writer "${id}" has committed ${writer.committed.batches} batches, and takes no more. Use another writer.`,
      );
    }
    if (this.#aborts.refuses({ ...ids, attempt })) {
      throw conflict(
        `Attempt "${attempt}" of writer "${id}" has been aborted, and takes no more batches. Run the task again as another attempt.`,
      );
    }
    this.#checkLimits(id, attempt, batch, rules);
    return undefined;
  }

  /** Remembers an accepted batch. The `runs` of an attempt stay here until it commits or is aborted. */
  addBatch(
    { writer, attempt = NO_ATTEMPT, batch }: NumberedBatch,
    receipt: Receipt,
    runs: readonly Blob[],
    { rememberedBatches }: Rules,
  ): void {
    const batches = this.#batches(writer, attempt);
    const { receipts } = batches;
    assert(!receipts.has(batch), "a batch is accepted only once");
    receipts.set(batch, receipt);
    this.#counter.rememberedBatches++;
    batches.highest = Math.max(batches.highest, batch);
    for (const run of runs) batches.runs.push(run);
    if (attempt !== NO_ATTEMPT || receipts.size < 1.25 * rememberedBatches) return;
    for (const number of receipts.keys()) {
      if (number < batches.highest - rememberedBatches && receipts.delete(number))
        this.#counter.rememberedBatches--;
    }
  }

  /** Returns the answer for a commit that changes nothing, or throws its refusal. Undefined means commit it. */
  judgeCommit(ids: AttemptIds, count: number, sealed: boolean, rules: Rules): CommitResult | undefined {
    const { writer: id, attempt } = ids;
    const writer = this.#writers.get(id);
    this.#checkKind(id, attempt);
    if (writer?.committed && writer.committed.attempt !== attempt) return { outcome: "superseded", rows: 0 };
    if (sealed && !writer?.committed) throw sealedError();
    if (this.#aborts.refuses(ids)) {
      throw new CroupierError(
        "incomplete",
        `Attempt "${attempt}" of writer "${id}" has been aborted, so its batches are gone. Run the task again as another attempt.`,
      );
    }
    const batches = writer?.attempts.get(attempt);
    const held = batches?.receipts.size ?? 0;
    if (held !== count || (batches?.highest ?? -1) !== count - 1) {
      let missing = 0;
      while (batches?.receipts.has(missing)) missing++;
      const fault =
        missing < count ? `batch ${missing} is not among them` : `batch ${batches?.highest} is among them`;
      throw new CroupierError(
        "incomplete",
        `The commit names ${count} batches. Attempt "${attempt}" of writer "${id}" holds ${held}, and ${fault}. ` +
          "Commit once every batch has been acknowledged, with their number.",
      );
    }
    if (writer?.committed) return { outcome: "committed", rows: writer.committed.rows };
    if (!writer) this.#checkLimits(id, attempt, 0, rules);
    return undefined;
  }

  /** Commits an attempt and aborts the writer's others. Returns its rows and runs, and as `lost` the others' runs. */
  commit(id: string, attempt: string): { rows: number; runs: Blob[]; lost: Blob[] } {
    const batches = this.#batches(id, attempt);
    const writer = defined(this.#writers.get(id), "the writer of a commit");
    assert(!writer.committed, "a writer commits only once");
    const rows = sum(batches.receipts.values(), (receipt) => receipt.rows);
    writer.committed = { writer: id, attempt, batches: batches.receipts.size, rows };
    this.commits++;
    this.#aborts.forget(id);
    const rivals = [...writer.attempts.keys()].filter((other) => other !== attempt);
    return { rows, runs: batches.runs.splice(0), lost: rivals.flatMap((rival) => this.#forget(id, rival)) };
  }

  /** Whether any batch of the attempt is here. */
  holds(id: string, attempt: string): boolean {
    return this.#writers.get(id)?.attempts.has(attempt) ?? false;
  }

  /** Returns whether an abort would change anything. Throws if the attempt has committed. */
  judgeAbort(ids: AttemptIds, sealed: boolean): boolean {
    const { writer: id, attempt } = ids;
    const writer = this.#writers.get(id);
    this.#checkKind(id, attempt);
    if (writer?.committed?.attempt === attempt) {
      throw conflict(
        `Attempt "${attempt}" of writer "${id}" has committed, and its rows cannot be taken back. Delete the shuffle to start over.`,
      );
    }
    return !sealed && !writer?.committed && !this.#aborts.covers(ids);
  }

  /**
   * Ends an attempt, and returns its runs for the caller to free. The attempt may be unknown, since an abort can
   * overtake the first batch.
   */
  abort(ids: AttemptIds, { remembersAborts }: Rules): Blob[] {
    if (remembersAborts) this.#aborts.add(ids);
    return this.#forget(ids.writer, ids.attempt);
  }

  /** Aborts the attempts that have not committed or, with `everything`, forgets every writer. Returns their runs. */
  abortOpen(everything = false): Blob[] {
    this.#aborts.clear();
    return [...this.#writers].flatMap(([id, { attempts, committed }]) =>
      [...attempts.keys()]
        .filter((attempt) => everything || (attempt !== NO_ATTEMPT && !committed))
        .flatMap((attempt) => this.#forget(id, attempt)),
    );
  }

  committedWriters(options: ListOptions): Listing<WriterStatus> {
    const ids = [...this.#writers].filter(([, writer]) => writer.committed).map(([id]) => id);
    return listing(ids, options, (id) => ({
      ...defined(this.#writers.get(id)?.committed, "a listed commit"),
    }));
  }

  save(): SavedWriter[] {
    return [...this.#writers].map(([id, { committed, attempts }]) => [
      id,
      committed ?? null,
      [...attempts].map(([attempt, { highest, receipts, runs }]) => [
        attempt,
        highest,
        [...receipts].map(([batch, { fingerprint, rows }]) => [batch, fingerprint, rows]),
        runs,
      ]),
    ]);
  }

  saveAborts(): SavedAborts {
    return this.#aborts.save();
  }

  restore(saved: readonly SavedWriter[], aborts: SavedAborts): void {
    for (const ids of aborts) this.#aborts.add(ids);
    for (const [id, committed, attempts] of saved) {
      for (const [attempt, highest, receipts, runs] of attempts) {
        const batches = Object.assign(this.#batches(id, attempt), { highest, runs });
        for (const [batch, fingerprint, rows] of receipts) batches.receipts.set(batch, { fingerprint, rows });
        this.#counter.rememberedBatches += receipts.length;
      }
      if (committed) this.commit(id, committed.attempt);
    }
  }

  #batches(id: string, attempt: string): Batches {
    const writer: Writer = this.#writers.get(id) ?? { attempts: new Map() };
    const batches = writer.attempts.get(attempt) ?? { receipts: new Map(), highest: -1, runs: [] };
    this.#writers.set(id, writer);
    writer.attempts.set(attempt, batches);
    return batches;
  }

  /** Forgets an attempt's batches, and returns their runs. */
  #forget(id: string, attempt: string): Blob[] {
    const attempts = this.#writers.get(id)?.attempts;
    const batches = attempts?.get(attempt);
    this.#counter.rememberedBatches -= batches?.receipts.size ?? 0;
    attempts?.delete(attempt);
    if (attempts?.size === 0) this.#writers.delete(id);
    return batches?.runs ?? [];
  }

  #checkKind(id: string, attempt: string): void {
    const plain = this.#writers.get(id)?.attempts.has(NO_ATTEMPT);
    if (plain === undefined || plain === (attempt === NO_ATTEMPT)) return;
    throw conflict(
      `Writer "${id}" has written ${plain ? "without" : "with"} attempts, and cannot mix the two. Keep to one way, or use another writer.`,
    );
  }

  #checkLimits(id: string, attempt: string, batch: number, rules: Rules): void {
    const { maxWriters, maxOpenAttempts, maxAttemptBatches } = rules;
    const attempts = this.#writers.get(id)?.attempts;
    if (!attempts && this.#writers.size >= maxWriters) {
      throw new CroupierError(
        "too-large",
        `The shuffle has ${maxWriters} writers, which is the limit. Use fewer and larger tasks, or more servers.`,
      );
    }
    if (attempts && !attempts.has(attempt) && attempts.size >= maxOpenAttempts) {
      throw new CroupierError(
        "too-large",
        `Writer "${id}" has ${maxOpenAttempts} open attempts, which is the limit. Abort those that have failed.`,
      );
    }
    if (attempt !== NO_ATTEMPT && batch >= maxAttemptBatches) {
      throw new CroupierError(
        "too-large",
        `This is batch ${batch}, and an attempt holds ${maxAttemptBatches} at most. Number batches from 0, and make them larger.`,
      );
    }
  }
}
