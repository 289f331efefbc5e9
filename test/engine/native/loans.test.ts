/** Native code holds the arrays that it reads. Each test drops all other references, and forces collections. */
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { tableFromArrays, tableFromIPC, tableToIPC } from "apache-arrow";
import { addon } from "../../../src/engine/native/addon.js";
import { KEYLESS, streamOf, useEngine } from "../formats/arrow/support.js";

setFlagsFromString("--expose-gc");
const gc: () => void = runInNewContext("gc");
const MIB = 2 ** 20;
const SHAPE = { fixedBytes: 4, variable: false, encoding: 0 };

const native = addon();
const { handle: runtime } = native.openRuntime({
  memoryBytes: MIB,
  mappedBytes: 0,
  threads: 1,
  pretendNodes: 0,
});
after(() => native.closeRuntime(runtime));
const shuffler = useEngine();

/** A weak reference keeps its target for the rest of the turn, so each collection gets a new one. */
async function collect(): Promise<void> {
  for (let round = 0; round < 2; round++) {
    await nextTurn();
    gc();
  }
}

function watched<Bytes extends Uint8Array>(bytes: Bytes, watches: WeakRef<object>[]): Bytes {
  watches.push(new WeakRef(bytes.buffer));
  return bytes;
}

const alive = (watches: WeakRef<object>[]) => watches.map((watch) => watch.deref() !== undefined);
const keys = (count: number) => new Uint8Array(Uint32Array.from({ length: count }, (_, key) => key).buffer);

function openTuples(parts: Uint8Array[]) {
  const partitioner = native.createPartitioner({
    name: "modulo",
    partitions: 2,
    tuples: true,
    keyName: "key",
    type: { kind: "uint", width: 4 },
  });
  return native.openTuples(runtime, native.tupleSettings(partitioner, SHAPE, 4, 2), parts, 0, MIB);
}

async function runOf({ handle, morsels }): Promise<Uint8Array> {
  const run = new Uint8Array(native.runBytes(handle, 0, morsels));
  await native.writeRun(runtime, handle, 0, morsels, run);
  return run;
}

test("a job holds its arrays while it waits for a worker, even if their list is emptied, and then lets go", async () => {
  // The one worker is kept busy, so that collections come before the job has started.
  const ballast = new Uint8Array(16 * MIB);
  const busy = native.checksumParts(runtime, Array(256).fill(ballast));
  const watches: WeakRef<object>[] = [];
  const parts = [watched(keys(MIB), watches)];
  let sum: number | undefined;
  const job = native.checksumParts(runtime, parts).then((result) => {
    sum = result;
  });
  parts.length = 0;
  while (sum === undefined) {
    gc();
    assert.deepEqual(alive(watches), [true]);
    await nextTurn();
  }
  await Promise.all([busy, job]);
  assert.equal(sum, native.checksumNow(keys(MIB)));
  await collect();
  assert.deepEqual(alive(watches), [false]);
});

for (const [where, count] of [
  ["at once", 1000],
  ["on a worker", 200_000],
] as const) {
  test(`a source that is made ${where} holds its bytes for as long as its handle lives`, async () => {
    const watches: WeakRef<object>[] = [];
    const handles = new Map();
    const open = async (name: string, opening) => {
      const { handle, morsels, rows } = await opening;
      handles.set(name, { handle, morsels });
      return rows;
    };
    const openRuns = (run, skipped) => native.openRuns(runtime, [run], SHAPE, skipped);
    const steps = [
      () => open("tuples", openTuples([watched(keys(count), watches)])),
      async () => {
        const run = watched(await runOf(handles.get("tuples")), watches);
        const skipped = Uint8Array.of(1, 0);
        assert.equal(await open("odd", openRuns(run, skipped)), count / 2);
        skipped.set([0, 1]);
      },
      async () => {
        assert.deepEqual(alive(watches), [true, true]);
        const odd = await runOf(handles.get("odd"));
        assert.equal((await openRuns(odd, Uint8Array.of(1, 0))).rows, count / 2);
        handles.clear();
      },
    ];
    for (const step of steps) {
      await step();
      await collect();
    }
    assert.deepEqual(alive(watches), [false, false]);
  });
}

test("Arrow survives compression both ways with a collection in every turn", async () => {
  const names = Array.from({ length: 100_000 }, (_, row) => `name ${row % 1000}`);
  const body = () => tableToIPC(tableFromArrays({ id: Int32Array.from(names.keys()), name: names }));
  const timer = setInterval(gc, 0);
  try {
    let bytes: Uint8Array = body();
    for (const codecs of [["zstd"], ["lz4"], []] as const) {
      bytes = await shuffler.with(KEYLESS, async (shuffle) => {
        await shuffle.write(Uint8Array.from(bytes), { writer: "w", attempt: "a", batch: 0 });
        await shuffle.commit("w", "a", 1);
        await shuffle.seal();
        return streamOf(shuffle, 0, codecs);
      });
    }
    const table = tableFromIPC(bytes);
    const ids = table.getChild("id").toArray();
    assert.deepEqual(ids.toSorted(), Int32Array.from(names.keys()));
    assert.deepEqual(
      [...table.getChild("name")],
      Array.from(ids, (id: number) => names[id]),
    );
  } finally {
    clearInterval(timer);
  }
});
