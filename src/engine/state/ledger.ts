/** Who has written what: the rules that count each batch once. */

import { sum } from "../../common/collections.js";
import { CroupierError } from "../../protocol/errors.js";
import type { CommitResult, Listing, ListOptions, WriteResult, WriterStatus } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import { MAX_ATTEMPT_BATCHES, MAX_OPEN_ATTEMPTS, MAX_WRITERS, REMEMBERED_BATCHES } from "../limits.js";
import { listing } from "./listing.js";

export interface NumberedBatch {
  readonly writer: string;
  readonly attempt?: string;
  readonly batch: number;
}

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

/** The `judge` methods change nothing. The others are called only with what those have let through. */
export class Ledger {
  commits = 0;
  readonly #writers = new Map<string, Writer>();
  readonly #counter: { rememberedBatches: number };

  constructor(counter: { rememberedBatches: number }) {
    this.#counter = counter;
  }

  /**
   * Gives the answer for a batch that is not to be taken, or throws its refusal; undefined means take it.
   * Without a fingerprint, undefined also means that the answer depends on the content.
   */
  judgeBatch(ids: NumberedBatch, fingerprint: number | undefined, sealed: boolean): WriteResult | undefined {
    const { writer: id, attempt = NO_ATTEMPT, batch } = ids;
    const writer = this.#writers.get(id);
    this.#checkKind(id, attempt);
    if (writer?.committed && writer.committed.attempt !== attempt) return { outcome: "superseded", rows: 0 };
    const batches = writer?.attempts.get(attempt);
    if (attempt === NO_ATTEMPT && batches && batch < batches.highest - REMEMBERED_BATCHES) {
      throw new CroupierError(
        "too-old",
        `Batch ${batch} of writer "${id}" is over ${REMEMBERED_BATCHES} behind its batch ${batches.highest}, so a retry ` +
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
    this.#checkLimits(id, attempt, batch);
    return undefined;
  }

  /** An attempt keeps its `runs` until it commits. */
  addBatch(
    { writer, attempt = NO_ATTEMPT, batch }: NumberedBatch,
    receipt: Receipt,
    runs: readonly Blob[],
  ): void {
    const batches = this.#batches(writer, attempt);
    const { receipts } = batches;
    receipts.set(batch, receipt);
    this.#counter.rememberedBatches++;
    batches.highest = Math.max(batches.highest, batch);
    for (const run of runs) batches.runs.push(run);
    if (attempt !== NO_ATTEMPT || receipts.size < 1.25 * REMEMBERED_BATCHES) return;
    for (const number of receipts.keys()) {
      if (number < batches.highest - REMEMBERED_BATCHES && receipts.delete(number))
        this.#counter.rememberedBatches--;
    }
  }

  judgeCommit(id: string, attempt: string, count: number, sealed: boolean): CommitResult | undefined {
    const writer = this.#writers.get(id);
    this.#checkKind(id, attempt);
    if (writer?.committed && writer.committed.attempt !== attempt) return { outcome: "superseded", rows: 0 };
    if (sealed && !writer?.committed) throw sealedError();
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
    if (!writer) this.#checkLimits(id, attempt, 0);
    return undefined;
  }

  /** Gives the attempt's rows and runs, and the runs of its rivals. */
  commit(id: string, attempt: string): { rows: number; runs: Blob[]; lost: Blob[] } {
    const batches = this.#batches(id, attempt);
    const writer = this.#writers.get(id) as Writer;
    const rows = sum(batches.receipts.values(), (receipt) => receipt.rows);
    writer.committed = { writer: id, attempt, batches: batches.receipts.size, rows };
    this.commits++;
    const rivals = [...writer.attempts.keys()].filter((other) => other !== attempt);
    return { rows, runs: batches.runs.splice(0), lost: rivals.flatMap((rival) => this.abort(id, rival)) };
  }

  /** Whether there is anything to abort. */
  judgeAbort(id: string, attempt: string): boolean {
    const writer = this.#writers.get(id);
    this.#checkKind(id, attempt);
    if (writer?.committed?.attempt === attempt) {
      throw conflict(
        `Attempt "${attempt}" of writer "${id}" has committed, and its rows cannot be taken back. Delete the shuffle to start over.`,
      );
    }
    return writer?.attempts.has(attempt) ?? false;
  }

  /** Gives the attempt's runs. */
  abort(id: string, attempt: string): Blob[] {
    const attempts = this.#writers.get(id)?.attempts;
    const batches = attempts?.get(attempt);
    this.#counter.rememberedBatches -= batches?.receipts.size ?? 0;
    attempts?.delete(attempt);
    if (attempts?.size === 0) this.#writers.delete(id);
    return batches?.runs ?? [];
  }

  /** Aborts the attempts that have not committed or, with `everything`, forgets all. Gives their runs. */
  abortOpen(everything = false): Blob[] {
    return [...this.#writers].flatMap(([id, { attempts, committed }]) =>
      [...attempts.keys()]
        .filter((attempt) => everything || (attempt !== NO_ATTEMPT && !committed))
        .flatMap((attempt) => this.abort(id, attempt)),
    );
  }

  committedWriters(options: ListOptions): Listing<WriterStatus> {
    const ids = [...this.#writers].filter(([, writer]) => writer.committed).map(([id]) => id);
    return listing(ids, options, (id) => ({ ...(this.#writers.get(id)?.committed as WriterStatus) }));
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

  restore(saved: readonly SavedWriter[]): void {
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

  #checkKind(id: string, attempt: string): void {
    const plain = this.#writers.get(id)?.attempts.has(NO_ATTEMPT);
    if (plain === undefined || plain === (attempt === NO_ATTEMPT)) return;
    throw conflict(
      `Writer "${id}" has written ${plain ? "without" : "with"} attempts, and cannot mix the two. Keep to one way, or use another writer.`,
    );
  }

  #checkLimits(id: string, attempt: string, batch: number): void {
    const attempts = this.#writers.get(id)?.attempts;
    if (!attempts && this.#writers.size >= MAX_WRITERS) {
      throw new CroupierError(
        "too-large",
        `The shuffle has ${MAX_WRITERS} writers, which is the limit. Use fewer and larger tasks, or more servers.`,
      );
    }
    if (attempts && !attempts.has(attempt) && attempts.size >= MAX_OPEN_ATTEMPTS) {
      throw new CroupierError(
        "busy",
        `Writer "${id}" has ${MAX_OPEN_ATTEMPTS} open attempts, which is the limit. Abort those that have failed.`,
      );
    }
    if (attempt !== NO_ATTEMPT && batch >= MAX_ATTEMPT_BATCHES) {
      throw new CroupierError(
        "too-large",
        `This is batch ${batch}, and an attempt holds ${MAX_ATTEMPT_BATCHES} at most. Number batches from 0, and make them larger.`,
      );
    }
  }
}
