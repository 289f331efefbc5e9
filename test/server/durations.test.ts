import assert from "node:assert/strict";
import { test } from "node:test";
import { Histogram, Registry } from "prom-client";
import { RequestDurations } from "../../src/server/plugins/durations.js";

test("request durations read as prom-client's own histogram does", async () => {
  const [ours, theirs] = [new Registry(), new Registry()];
  const durations = new RequestDurations();
  ours.registerMetric(durations.asMetric());
  const buckets = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30];
  const labelNames = ["method", "route", "status"];
  const model = new Histogram({ name: durations.name, help: "-", labelNames, buckets, registers: [theirs] });
  for (let turn = 0; turn < 500; turn++) {
    const [method, route, status] = [turn % 2 ? "GET" : "PUT", `/r${turn % 3}`, turn % 5 ? 200 : 404];
    const seconds = buckets[turn % 13] ?? 2 ** ((turn % 23) - 14);
    durations.observe(method, route, status, seconds);
    model.observe({ method, route, status }, seconds);
  }
  const lines = async (registry: Registry) =>
    (await registry.metrics())
      .split("\n")
      .filter((line) => !line.startsWith("# HELP"))
      .sort();
  assert.deepEqual(await lines(ours), await lines(theirs));
});
