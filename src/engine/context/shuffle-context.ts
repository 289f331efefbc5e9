import { Activity, Mutex } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";
import { CroupierError, hasCode } from "../../protocol/errors.js";
import type { Blob, Shelf } from "../buffers/blob.js";
import { type Change, decodeChange, encodeChange, type Identity, type Outcome } from "../state/changes.js";
import { ShuffleState } from "../state/state.js";
import { Journal } from "../storage/journal.js";
import { Segments, type Stream } from "../storage/segments.js";
import { PageEvents } from "./page-events.js";
import type { Services } from "./services.js";

/** One shuffle's state and files, and what the parts that work on them share. It is their cancellation too. */
export class ShuffleStore implements Cancellation {
  readonly identity: Identity;
  readonly services: Services;
  readonly state: ShuffleState;
  readonly segments: Segments;
  readonly shelves: Record<Stream, Shelf>;
  readonly journal: Journal | undefined;
  readonly events: PageEvents;
  /** Whatever may change the state. It has to end before the shuffle's memory is freed. */
  readonly work = new Activity();
  /** Why the shuffle can no longer be used. */
  reason: CroupierError | undefined;
  readonly #turns = new Mutex();

  constructor(identity: Identity, services: Services) {
    const { epoch, spec } = identity;
    const { folder, settings } = services;
    this.identity = identity;
    this.services = services;
    this.state = new ShuffleState(spec, services);
    this.events = new PageEvents(services.current);
    const segments = new Segments(folder, epoch, spec.durable, settings.segmentBytes);
    this.segments = segments;
    this.shelves = {
      pages: { segments, stream: "pages" },
      runs: { segments, stream: "runs" },
      tails: { segments, stream: "tails" },
      blocks: { segments, stream: "blocks" },
      scans: { segments, stream: "scans" },
    };
    const snapshot = () => [JSON.stringify(identity), encodeChange(this.state.snapshot())];
    this.journal = spec.durable
      ? new Journal(folder, epoch, settings.segmentBytes / 64, snapshot)
      : undefined;
  }

  get aborted(): boolean {
    return this.reason !== undefined;
  }

  check(): void {
    if (this.reason) throw this.reason;
  }

  /** Ends the shuffle's use: whoever waits, or comes later, gets `reason`. */
  end(reason: CroupierError): void {
    this.reason = reason;
    this.events.wakeAll();
    this.services.budget.notify();
  }

  /** For when rows that were taken cannot reach their pages. Readers must get an error, not fewer rows. */
  fail(cause: unknown): CroupierError {
    if (this.reason) return this.reason;
    const { id } = this.identity;
    const code = hasCode(cause, "corrupt") ? "corrupt" : "internal";
    const reason = new CroupierError(
      code,
      `Shuffle "${id}" has lost rows, and can only be deleted. ${(cause as Error).message}`,
      { cause },
    );
    this.services.settings.log.warn(reason.message);
    this.end(reason);
    return reason;
  }

  /** Applies a change, once it is safe if the shuffle is durable. `unused` is dropped if it never gets that far. */
  async submit<Of extends Change>(change: Of, unused: readonly Blob[] = []): Promise<Outcome<Of>> {
    const { journal } = this;
    let applied = false;
    const apply = () => {
      applied = true;
      return this.state.apply(change);
    };
    try {
      this.check();
      return journal ? await journal.append(encodeChange(change), apply) : apply();
    } catch (error) {
      const drop = () => this.services.buffers.drop(unused);
      if (!applied) journal ? journal.whenSound(drop) : drop();
      throw error;
    }
  }

  /** Applies the records of a journal, which may have been refused the first time too. */
  replay(records: readonly unknown[]): void {
    const admit = (blob: Blob) => this.services.buffers.admit(blob, "unread");
    for (const record of records) {
      const change = decodeChange(record, this.identity.spec, this.shelves, admit);
      try {
        this.state.apply(change);
      } catch (error) {
        if (!(error instanceof CroupierError)) throw error;
      }
    }
  }

  /** A durable shuffle's open pages have one user at a time, so that a checkpoint finds them at rest. */
  inTurn<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.journal ? this.#turns.run(task) : task();
  }
}
