/** Listing, deleting and touching the shuffles whose ids share a start. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { assertProblem, eventually } from "../support/server.js";
import { SPEC, sharedServer, tuples } from "./fixtures.js";

const server = await sharedServer();
const listed = async (query = "") => (await server.ok("GET", `/v1/shuffles?${query}`)).json;
const ids = async (query) => (await listed(query)).items.map(({ id }) => id);

async function create(names, spec = SPEC) {
  for (const id of names) {
    await server.ok("PUT", id, spec);
    await server.ok("POST", `${id}/batches`, tuples(1000));
  }
}

test("a prefix lists and deletes its own shuffles, and no others", async () => {
  await create(["job.1", "job.2", "job.3", "jobs", "a-job.1"]);
  assert.deepEqual(await ids("prefix=job."), ["job.1", "job.2", "job.3"]);
  const { next } = await listed("prefix=job.&limit=2");
  assert.deepEqual(await ids(`prefix=job.&after=${next}`), ["job.3"]);
  assert.deepEqual((await server.ok("DELETE", "/v1/shuffles?prefix=job.")).json, { deleted: 3 });
  assert.deepEqual((await server.ok("DELETE", "/v1/shuffles?prefix=job.")).json, { deleted: 0 });
  assert.deepEqual(await ids(), ["a-job.1", "jobs"]);
});

test("a missing or empty prefix changes nothing", async () => {
  await create(["kept"]);
  for (const [method, path] of [
    ["DELETE", "/v1/shuffles"],
    ["POST", "/v1/touch"],
  ])
    for (const query of ["", "?prefix=", "?prefix", "?prefix=*", "?prefix=k&prefix=k"])
      assertProblem(await server.call(method, `${path}${query}`), "invalid-request", /prefix/);
  assert.deepEqual(await ids(), ["kept"]);
});

test("touched shuffles outlive a younger one that is left alone", async () => {
  await create(["job.1", "job.2"], { ...SPEC, ttlSeconds: 3 });
  await create(["other"], { ...SPEC, ttlSeconds: 4 });
  await eventually("the one that is left alone expires", async () => {
    assert.deepEqual((await server.ok("POST", "/v1/touch?prefix=job")).json, { touched: 2 });
    return !(await ids()).includes("other");
  });
  assert.deepEqual(await ids(), ["job.1", "job.2"]);
});
