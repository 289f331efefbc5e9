/** An attempt as a request names it. */
export interface AttemptIds {
  readonly writer: string;
  readonly attempt: string;
  /** Tells apart uses of one attempt id. Without it, a request stands for every use. */
  readonly nonce?: string;
}

export type SavedAborts = AttemptIds[];

/** The attempts that have been aborted, so that a request which arrives late cannot revive one. */
export class Aborts {
  /** By writer. */
  readonly #aborted = new Map<string, AttemptIds[]>();
  readonly #counter: { rememberedBatches: number };

  constructor(counter: { rememberedBatches: number }) {
    this.#counter = counter;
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
    const ofWriter = this.#aborted.get(writer) ?? [];
    this.#aborted.set(writer, ofWriter);
    ofWriter.push({ writer, attempt, nonce });
    this.#counter.rememberedBatches++;
  }

  /** Call it once a commit turns the writer's other attempts away anyhow. */
  forget(writer: string): void {
    this.#counter.rememberedBatches -= this.#aborted.get(writer)?.length ?? 0;
    this.#aborted.delete(writer);
  }

  clear(): void {
    for (const writer of this.#aborted.keys()) this.forget(writer);
  }

  save(): SavedAborts {
    return [...this.#aborted.values()].flat();
  }

  #noncesOf(writer: string, attempt: string): (string | undefined)[] {
    return this.#aborted.get(writer)?.flatMap((held) => (held.attempt === attempt ? [held.nonce] : [])) ?? [];
  }
}
