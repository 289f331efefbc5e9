import { sum } from "../../common/collections.js";
import { ABORT_COST, type Bookkeeping } from "../memory/bookkeeping.js";

/** A copy of an id to keep. The id itself may be a slice, which would keep the whole of its request's URL alive. */
export function ownCopy(id: string): string {
  return Buffer.from(id).toString();
}

/** An attempt as a request names it. */
export interface AttemptIds {
  readonly writer: string;
  readonly attempt: string;
  /** Tells apart uses of one attempt id. Without it, a request stands for every use. */
  readonly nonce?: string;
}

export type SavedAborts = AttemptIds[];

function costOf({ writer, attempt, nonce = "" }: AttemptIds): number {
  return ABORT_COST + writer.length + attempt.length + nonce.length;
}

/** The attempts that have been aborted, so that a request which arrives late cannot revive one. */
export class Aborts {
  /** By writer. */
  readonly #aborted = new Map<string, AttemptIds[]>();
  readonly #bookkeeping: Bookkeeping;

  constructor(bookkeeping: Bookkeeping) {
    this.#bookkeeping = bookkeeping;
  }

  /** Whether a batch or commit with these ids may belong to an attempt that has been aborted. */
  refuses({ writer, attempt, nonce }: AttemptIds): boolean {
    return this.#noncesOf(writer, attempt).some((held) => !held || !nonce || held === nonce);
  }

  /** Whether an abort with these ids would refuse nothing new. */
  covers({ writer, attempt, nonce }: AttemptIds): boolean {
    return this.#noncesOf(writer, attempt).some((held) => !held || held === nonce);
  }

  add({ writer, attempt, nonce }: AttemptIds): void {
    const ids = { writer: ownCopy(writer), attempt: ownCopy(attempt), nonce: nonce && ownCopy(nonce) };
    const ofWriter = this.#aborted.get(writer);
    if (ofWriter) ofWriter.push(ids);
    else this.#aborted.set(ids.writer, [ids]);
    this.#bookkeeping.add(costOf(ids));
  }

  /** Call it once a commit turns the writer's other attempts away anyhow. */
  forget(writer: string): void {
    this.#bookkeeping.add(-sum(this.#aborted.get(writer) ?? [], costOf));
    this.#aborted.delete(writer);
  }

  clear(): void {
    for (const writer of this.#aborted.keys()) this.forget(writer);
  }

  *save(): Generator<AttemptIds, void> {
    for (const ofWriter of this.#aborted.values()) yield* ofWriter;
  }

  #noncesOf(writer: string, attempt: string): (string | undefined)[] {
    return this.#aborted.get(writer)?.flatMap((held) => (held.attempt === attempt ? [held.nonce] : [])) ?? [];
  }
}
