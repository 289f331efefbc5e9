/** What one shuffle has to hold, going only by what its clients sent and were told. */
import assert from "node:assert/strict";
import type { ShuffleStatus, SpecInput } from "../../src/index.js";
import type { Seeded } from "../support/seeded.js";
import { encodeRows, makeRows, type Page, type Row, type Shape } from "./rows.js";

/** Whether something that clients ask for, perhaps several times, has happened. */
export class Fate {
  acknowledged = false;
  /** A request ended in a crash, or in an error that says it may yet take effect. */
  inDoubt = false;
  /** A client has seen its effect. */
  witnessed = false;
  inFlight = 0;

  get certain(): boolean {
    return this.acknowledged || this.witnessed;
  }

  get possible(): boolean {
    return this.acknowledged || this.inDoubt || this.inFlight > 0;
  }
}

export interface Batch {
  readonly number: number;
  readonly rows: readonly Row[];
  readonly body: Uint8Array;
  /** That of its write or, in an attempt, of the commit. */
  readonly fate: Fate;
  /** How often the consumers have had each row. */
  readonly consumed: Uint8Array;
}

export class PartitionModel {
  readonly pages = new Map<number, Buffer>();
  /** The consumer has counted the pages before this. */
  cursor = 0;
  releaseSent = 0;
  released = 0;
}

export class ShuffleModel {
  readonly id: string;
  readonly epoch: string;
  readonly spec: SpecInput;
  readonly shape: Shape;
  readonly partitions: PartitionModel[];
  readonly seal = new Fate();
  /** The commits of each writer's attempts. */
  readonly commits = new Map<string, Map<string, Fate>>();
  deleteSent = false;
  /** Deleted, or not durable over a restart. */
  gone = false;
  readonly #batches: Batch[] = [];
  /** Where each key has been seen. */
  readonly #homes = new Map<number, number>();

  constructor(id: string, epoch: string, spec: SpecInput) {
    this.id = id;
    this.epoch = epoch;
    this.spec = spec;
    this.shape = spec.tupleBytes ?? "arrow";
    this.partitions = Array.from({ length: spec.partitions }, () => new PartitionModel());
  }

  partition(partition: number): PartitionModel {
    return this.partitions[partition] as PartitionModel;
  }

  newBatch(random: Seeded, fate = new Fate()): Batch {
    const number = this.#batches.length;
    const bytes = random.pick([0, 100, 3000, 3000, 12_000, 12_000, 40_000, 100_000]);
    const rows = makeRows(this.shape, number, bytes, random.chance(0.3), random);
    const body = encodeRows(this.shape, rows);
    const batch = { number, rows, body, fate, consumed: new Uint8Array(rows.length) };
    this.#batches.push(batch);
    return batch;
  }

  /** Pages from number `from` on must be the same as whenever they were seen before. */
  sawPages(partition: number, from: number, pages: readonly Page[]): void {
    const seen = this.partition(partition).pages;
    for (const [index, page] of pages.entries()) {
      assert.deepEqual([page.partition, page.number], [partition, from + index], "a page is out of place");
      const same = seen.get(page.number)?.equals(page.bytes) ?? true;
      assert.ok(same, `page ${page.number} of partition ${partition} has changed`);
      seen.set(page.number, page.bytes);
    }
  }

  /** Rows of one read must be intact, in place, distinct, and of batches that may have been taken. */
  sawRows(partition: number, rows: readonly Row[], consume = false): void {
    const distinct = new Set<Row>();
    for (const { key, payload } of rows) {
      const batch = this.#batches[payload.readUInt32LE(0)];
      const index = payload.readUInt32LE(4);
      const sent = batch?.rows[index];
      if (!batch || sent?.key !== key || !sent.payload.equals(payload)) assert.fail("nobody sent this row");
      if (!batch.fate.possible) assert.fail(`batch ${batch.number} is read, and was never taken`);
      if (distinct.has(sent)) assert.fail(`a row of batch ${batch.number} is doubled`);
      if (this.spec.partitioner === "modulo" && key % this.spec.partitions !== partition)
        assert.fail(`a row of batch ${batch.number} is in the wrong partition`);
      if (this.spec.partitioner === "hash" && (this.#homes.get(key) ?? partition) !== partition)
        assert.fail(`key ${key} is in two partitions`);
      this.#homes.set(key, partition);
      distinct.add(sent);
      batch.fate.witnessed = true;
      if (consume) batch.consumed[index] = (batch.consumed[index] as number) + 1;
    }
  }

  /** A whole partition of a sealed shuffle must not be short. */
  sawWholePartition(partition: number, rowCount: number): void {
    const { partitioner, partitions } = this.spec;
    if (partitioner === "round-robin") return;
    const homeOf = ({ key }: Row) => (partitioner === "hash" ? this.#homes.get(key) : key % partitions);
    const belongs = (row: Row) => partitioner === "broadcast" || homeOf(row) === partition;
    const due = this.#batches.flatMap(({ fate, rows }) => (fate.certain ? rows.filter(belongs) : []));
    assert.ok(rowCount >= due.length, `partition ${partition} gave ${rowCount} of ${due.length} rows`);
  }

  checkStatus({ rows, state }: ShuffleStatus): void {
    const least = this.#rowsWhere((batch) => batch.fate.certain);
    const most = this.#rowsWhere((batch) => batch.fate.possible);
    assert.ok(least <= rows && rows <= most, `the status has ${rows} rows, not ${least} to ${most}`);
    assert.ok(state === "sealed" ? this.seal.possible : !this.seal.acknowledged, `the shuffle is ${state}`);
  }

  /** Once every partition has been consumed to its end. Gives the rows that the shuffle holds. */
  checkExactlyOnce(): number {
    const copies = this.spec.partitioner === "broadcast" ? this.spec.partitions : 1;
    for (const { number, fate, consumed } of this.#batches) {
      assert.ok(fate.possible || !fate.witnessed, `batch ${number} was refused, and is there`);
      const due = fate.certain ? copies : 0;
      const wrong = consumed.find((count) => count !== due);
      assert.equal(wrong, undefined, `a row of batch ${number} was read ${wrong} times, not ${due}`);
    }
    return this.#rowsWhere((batch) => batch.fate.certain);
  }

  #rowsWhere(counts: (batch: Batch) => boolean): number {
    return this.#batches.reduce((rows, batch) => rows + (counts(batch) ? batch.rows.length : 0), 0);
  }
}
