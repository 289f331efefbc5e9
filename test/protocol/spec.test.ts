import assert from "node:assert/strict";
import { test } from "node:test";
import { checkId } from "../../src/protocol/ids.js";
import { differingFields, keyNames, parseSpec } from "../../src/protocol/spec.js";
import { STRATEGIES } from "../../src/protocol/spec-schema.js";

const arrow = { partitions: 3, key: "k" };
const tuples = { partitions: 3, tupleBytes: 16 };
const range = { partitioner: "range" };

test("fills in the defaults", () => {
  const defaults = { partitioner: "hash", strategy: "auto", ttlSeconds: 86_400, durable: false };
  assert.deepEqual(parseSpec(arrow), { ...arrow, ...defaults });
  assert.deepEqual(parseSpec({ ...tuples, lingerMs: undefined }), { ...tuples, ...defaults, keyBytes: 4 });
  assert.equal(parseSpec({ ...arrow, strategy: "routed" }).balancer, "moving-average");
});

test("takes its own output, also after a trip through JSON", () => {
  const inputs = [
    ...STRATEGIES.map((strategy) => ({ ...tuples, strategy })),
    { partitions: 65_536, key: ["a", ""], partitioner: "spark", pageBytes: 4096, shard: [1, 2] },
    { partitions: 1, tupleBytes: "variable", keyBytes: 8, ...range, ttlSeconds: 0, durable: true },
    { partitions: 2, partitioner: "broadcast", lingerMs: 0 },
    { ...arrow, ...range, boundaries: [-0, 1.5] },
    { ...arrow, ...range, boundaries: ["9", "10"] },
    { ...arrow, ...range, boundaries: ["10", "9"] },
    { ...arrow, ...range, boundaries: ["2024-01-01T09:00+09:00", "2024-01-01T01:00Z"] },
    { ...tuples, ...range, keyBytes: 8, boundaries: [-1, "18446744073709551615"] },
  ];
  for (const input of inputs) {
    const spec = parseSpec(input);
    assert.deepEqual(
      differingFields(parseSpec(JSON.parse(JSON.stringify(spec))), spec),
      [],
      JSON.stringify(input),
    );
  }
});

test("neither changes nor shares its input", () => {
  const input = Object.freeze({ partitions: 2, key: ["k"], ...range, boundaries: [5], shard: [0, 2] });
  const spec = parseSpec(input);
  for (const list of [input.key, input.boundaries, input.shard]) list.length = 0;
  assert.deepEqual([keyNames(spec), spec.boundaries, spec.shard], [["k"], [5], [0, 2]]);
});

test("compares specs by what they mean", () => {
  const same = (a: object, b: object) => differingFields(parseSpec(a), parseSpec(b)).length === 0;
  assert.ok(same(arrow, { key: ["k"], partitioner: "hash", partitions: 3 }));
  assert.ok(!same(arrow, { ...arrow, lingerMs: 5 }));
  assert.ok(!same({ ...arrow, key: ["a", "b"] }, { ...arrow, key: ["b", "a"] }));
});

const REFUSALS: [string, unknown, RegExp][] = [
  ["no object", [arrow], /must be an object/],
  ["null", null, /must be an object/],
  ["no partitions", { key: "k" }, /no "partitions"/],
  ["a misspelt field", { ...arrow, partitoner: "hash" }, /"partitoner".*Did you mean "partitioner"/],
  ["a field in snake case", { ...arrow, ttl_seconds: 1 }, /Did you mean "ttlSeconds"/],
  ["a field unlike any", { ...arrow, colour: 1 }, /The fields are partitions, key/],
  ["a field named after the prototype", JSON.parse('{"__proto__": {}}'), /unknown field "__proto__"/],
  ["a misspelt choice", { ...arrow, partitioner: "roundrobin" }, /Did you mean "round-robin"/],
  ["a number in a string", { ...arrow, partitions: "8" }, /"partitions" is "8".*1 to 65536/],
  ["no partitions at all", { ...arrow, partitions: 0 }, /1 to 65536/],
  ["too many partitions", { ...arrow, partitions: 65_537 }, /1 to 65536/],
  ["a fraction", { ...arrow, partitions: 2.5 }, /whole number/],
  ["a null field", { ...arrow, lingerMs: null }, /"lingerMs" is null/],
  ["a boolean in a string", { ...arrow, durable: "true" }, /true or false/],
  ["a small page", { ...arrow, pageBytes: 4095 }, /4096 to 67108864/],
  ["no key", { partitions: 3 }, /needs a key/],
  ["an empty key", { ...arrow, key: [] }, /1 to 64 different names/],
  ["a key column twice", { ...arrow, key: ["a", "a"] }, /different names/],
  ["two columns for one", { ...arrow, key: ["a", "b"], partitioner: "kafka" }, /takes one key column/],
  ["a key that is not used", { ...arrow, partitioner: "round-robin" }, /takes no key/],
  ["a key with tuples", { ...tuples, key: "k" }, /both "key" and "tupleBytes"/],
  ["keyBytes without tuples", { ...arrow, keyBytes: 4 }, /without "tupleBytes"/],
  ["an odd key size", { ...tuples, keyBytes: 2 }, /4 or 8/],
  ["a tuple shorter than its key", { ...tuples, tupleBytes: 7, keyBytes: 8 }, /cannot hold a key of 8/],
  ["boundaries without range", { ...arrow, boundaries: [1, 2] }, /takes no "boundaries"/],
  ["range without boundaries", { ...arrow, ...range }, /needs 2 "boundaries".*has none/],
  ["too few boundaries", { ...arrow, ...range, boundaries: [1] }, /needs 2 "boundaries".*has 1/],
  ["a null boundary", { ...arrow, ...range, boundaries: [null, 1] }, /numbers, strings or booleans/],
  ["descending numbers", { ...arrow, ...range, boundaries: [2, 1] }, /1 at index 1 is not above 2/],
  ["descending strings", { ...arrow, ...range, boundaries: ["m", "a"] }, /do not ascend/],
  [
    "a date that is not ISO",
    { ...arrow, ...range, boundaries: ["2024/01/15", "2024-07-20"] },
    /"2024\/01\/15" is not an ISO date/,
  ],
  ["a boundary twice", { ...tuples, ...range, boundaries: [5, "5"] }, /do not ascend/],
  ["boundaries of two kinds", { ...arrow, ...range, boundaries: [1, "m"] }, /not all of one kind/],
  ["words as tuple boundaries", { ...tuples, ...range, boundaries: ["a", "b"] }, /"a".*uint32/],
  ["a balancer that is not used", { ...arrow, balancer: "none" }, /set "strategy" to "routed"/],
  ["half a shard", { ...arrow, shard: [1] }, /\[i, n\]/],
  ["a shard past the last", { ...arrow, shard: [2, 2] }, /\[i, n\]/],
];

for (const [name, input, message] of REFUSALS) {
  test(`refuses ${name}`, () => assert.throws(() => parseSpec(input), { code: "invalid-request", message }));
}

test("keeps a refusal short and on one line", () => {
  assert.throws(() => parseSpec({ ["x\n".repeat(100_000)]: 1 }), { message: /^.{1,400}$/ });
});

test("checks ids", () => {
  for (const id of ["a", "0._-Z", "x".repeat(128)]) assert.equal(checkId("shuffle", id), id);
  for (const id of ["", ".a", "-a", "a/b", "a b", "a\n", "é", "x".repeat(129), 7, undefined]) {
    assert.throws(() => checkId("writer", id), { code: "invalid-request", message: /^The writer id / });
  }
});
