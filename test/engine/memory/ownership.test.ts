/** Reservations and pins have one owner, and a broken assertion fails only the shuffle that it concerns. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { BufferManager } from "../../../src/engine/buffers/buffer-manager.js";
import { Budget } from "../../../src/engine/memory/budget.js";
import { Pool } from "../../../src/engine/memory/pool.js";
import { addon } from "../../../src/engine/native/addon.js";
import { Ledger } from "../../../src/engine/state/ledger.js";
import { OpenPages } from "../../../src/engine/write/open-pages.js";
import { SimulatedDisk } from "../../support/simulated-disk.js";
import { assertHolds, DURABLE, KIB, MIB, openEngine, PLAIN, tuples } from "../../support/small-engine.js";

function openBudget(t) {
  const runtime = addon().openRuntime({ memoryBytes: MIB, mappedBytes: 0, threads: 1, pretendNodes: 0 });
  t.after(() => addon().closeRuntime(runtime.handle));
  return new Budget(new Pool(runtime, MIB), 20);
}

test("a reservation is ended once, and then the pool has its bytes back", async (t) => {
  const budget = openBudget(t);
  const released = await budget.reserve(4 * KIB, "write");
  const allocated = await budget.reserve(KIB, "write");
  assert.equal(budget.pool.usedBytes, 5 * KIB);
  released.release();
  assert.throws(() => allocated.intoBlock(2 * KIB), /size of the blocks/);
  allocated.intoBlock(KIB).free();
  for (const ended of [released, allocated]) {
    assert.throws(() => ended.release(), /only once/);
    assert.throws(() => ended.handOver(), /only once/);
  }
  assert.equal(budget.pool.usedBytes, 0);
});

test("the share of bodies comes back from released reservations and from shrunk blocks", async (t) => {
  const budget = openBudget(t);
  const half = () => budget.tryReserve(MIB / 2, "body");
  half().release();
  const block = half().intoBlock(MIB / 2);
  assert.equal(budget.tryReserve(128 * KIB, "body"), undefined);
  block.shrink(100);
  budget.tryReserve(128 * KIB, "body").release();
  block.free();
  assert.ok(half());
});

/** Each breaks the next use of one part of the engine, and gives a call that meets the break. */
const BREAKS = {
  "a pin that is released twice": (t, shuffle) => {
    const { pin } = BufferManager.prototype;
    async function pinAndRelease(...args) {
      const made = await pin.apply(this, args);
      made.release();
      return made;
    }
    t.mock.method(BufferManager.prototype, "pin", pinAndRelease, { times: 1 });
    return shuffle.seal().then(() => assertHolds(shuffle, 100));
  },
  "a reservation that is spent twice": (t, shuffle) => {
    const { scatter } = OpenPages.prototype;
    function releaseAndScatter(source, reservation) {
      reservation.release();
      return scatter.call(this, source, reservation);
    }
    t.mock.method(OpenPages.prototype, "scatter", releaseAndScatter, { times: 1 });
    return shuffle.write(tuples(100, 10));
  },
  "a batch that is accepted twice": async (t, shuffle) => {
    const ids = { writer: "w", batch: 0 };
    await shuffle.write(tuples(100, 10), ids);
    t.mock.method(Ledger.prototype, "judgeBatch", () => undefined, { times: 2 });
    return shuffle.write(tuples(100, 10), ids);
  },
};

for (const [fault, meet] of Object.entries(BREAKS)) {
  for (const spec of [PLAIN, DURABLE]) {
    test(`${fault} fails its ${spec.durable ? "durable" : "plain"} shuffle loudly, and no other`, async (t) => {
      const warnings = [];
      const log = { info() {}, warn: (line) => warnings.push(line) };
      const engine = await openEngine(t, new SimulatedDisk(), { log });
      const [broken, other] = [await engine.create("broken", spec), await engine.create("other", spec)];
      for (const shuffle of [broken, other]) await shuffle.write(tuples(0, 100));
      const failure = { code: "internal", message: /"broken".*bug in Croupier/ };
      await assert.rejects(meet(t, broken), failure);
      await assert.rejects(broken.write(tuples(0, 1)), failure);
      assert.equal(warnings.length, 1);
      assert.match(warnings[0], failure.message);
      await other.write(tuples(100, 100));
      await other.seal();
      await assertHolds(other, 200);
      await engine.delete("broken");
    });
  }
}

test("a request for more than the pool has a remedy that its sender can act on", async (t) => {
  const budget = openBudget(t);
  await assert.rejects(budget.allocate(2 * MIB, "write"), { code: "too-large", message: /smaller batches/ });
  await assert.rejects(budget.allocate(2 * MIB, "read"), ({ message }) => {
    assert.doesNotMatch(message, /smaller batches/);
    return /raise --memory/.test(message);
  });
});
