/** What the shares of the pool may add up to. Each sum is memory that cannot be evicted at one moment. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { sharesOf } from "../../../src/engine/memory/shares.js";

const POOLS = [2 ** 20, 3_000_001, 2 ** 26, 2 ** 28, 6 * 2 ** 30, 2 ** 40];

function sumFits(name, parts, limit = (_shares, pool) => pool) {
  test(name, () => {
    for (const pool of POOLS) {
      const shares = sharesOf(pool);
      const total = parts.reduce((sum, part) => sum + shares[part], 0);
      // Each share is rounded down by itself.
      assert.ok(total <= limit(shares, pool) + 1, `${parts.join(" + ")} is ${total} of a pool of ${pool}`);
    }
  });
}

sumFits("a batch can go to pages while bodies hold all that they may", [
  "bodies",
  "smallBodies",
  "directScatter",
  "headroom",
]);
sumFits("staging, feeding and spilling can all advance while bodies hold all that they may", [
  "bodies",
  "smallBodies",
  "run",
  "feedGate",
  "feedStep",
  "diskWrite",
  "headroom",
]);
sumFits("queries can advance, and readers render, while slow readers hold all that they may", [
  "querySteps",
  "queryKept",
  "readers",
  "renderGate",
]);
sumFits("indexes need not be dropped for queries and their readers", [
  "indexes",
  "querySteps",
  "queryKept",
  "readers",
]);
sumFits("open pages keep their share while the evictor meets its target", [
  "openPages",
  "evictionTarget",
  "directScatter",
]);
sumFits("the largest body can be copied to a larger block", ["batch", "batch"], (shares) => shares.bodies);
sumFits("readers fit the room that writers leave, in a pool of up to 2 GiB", ["readers"], (shares, pool) =>
  pool <= 2 ** 31 ? shares.headroom : pool,
);
sumFits(
  "a sort's step fits the share of all steps",
  ["sortStep", "queryOutput"],
  (shares) => shares.querySteps,
);
sumFits(
  "the evictor frees more than writers have to leave",
  ["headroom", "headroom"],
  (shares) => shares.evictionTarget,
);
sumFits(
  "feeders may use memory that writers may not",
  ["feedHeadroom", "feedHeadroom"],
  (shares) => shares.headroom,
);
sumFits(
  "small writes, small reads and feeders all fit the room that writers leave",
  ["smallLoans", "smallRequests", "feedHeadroom"],
  (shares) => shares.headroom,
);
sumFits("readers can render while a crowd holds all that it may, and pages are read ahead", [
  "crowdOfReaders",
  "readAhead",
  "readAhead",
  "renderGate",
  "queryKept",
]);
sumFits(
  "slow readers go to spools before the others' windows shrink",
  ["slowReaders", "window"],
  (shares) => shares.readers,
);
sumFits(
  "open pages of the size that the engine chooses are not published early",
  ["manyOpenPages"],
  (shares) => shares.openPages,
);
