/** Files from pandas and Polars through the client and the command, with pandas as the reader. */
import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, type TestContext, test } from "node:test";
import { tableFromIPC } from "apache-arrow";
import { Client, type Data, type Shuffle, shardOf } from "../../src/client/index.js";
import { NEEDS_PYTHON, python } from "../engine/formats/arrow/judged.js";
import { Child, CROUPIER } from "../support/command.js";
import { inPieces, range, readBytes, startServer, startServers } from "./support.js";

interface Frame {
  readonly indexName: string | null;
  readonly index: number[];
  readonly columns: Record<string, unknown[]>;
  readonly levels: string[] | null;
}

const SPEC = { partitions: 1, key: "k" };
const SMALL = { batchBytes: 4096 };
const ROWS = 3000;

describe("files from dataframe libraries", NEEDS_PYTHON, () => {
  let folder = "";
  let paths: Record<string, Record<string, string>>;
  before(async () => {
    folder = mkdtempSync(join(tmpdir(), "croupier-frames-"));
    paths = await python("dataframe_files.py", "write", folder);
  });
  after(() => rmSync(folder, { recursive: true }));

  const pathOf = (name: string, form = "feather") => paths[name]?.[form] as string;
  const file = (name: string) => ({ path: pathOf(name) });
  const FORMS: Record<string, (name: string) => Data> = {
    "a compressed file": file,
    "one large record batch": (name) => ({ path: pathOf(name, "whole") }),
    "a stream on a pipe": (name) => inPieces(readFileSync(pathOf(name, "stream")), 999),
    "a file on a pipe": (name) => inPieces(readFileSync(pathOf(name)), 999),
    "an Arrow JS table": (name) => tableFromIPC(readFileSync(pathOf(name, "stream"))),
  };

  /** Seals the shuffles, and gives what pandas reads from each. */
  async function framesOf(shuffles: readonly Shuffle[]): Promise<Frame[]> {
    const streams = shuffles.map((_, number) => join(folder, `out-${number}`));
    for (const [number, shuffle] of shuffles.entries()) {
      await shuffle.seal();
      writeFileSync(streams[number] as string, await readBytes(shuffle, 0));
    }
    return python("dataframe_files.py", "read", ...streams);
  }

  /** Writes the files to a shuffle on two servers, once in each form. */
  async function inEveryForm(t: TestContext, names: readonly string[]): Promise<Frame[]> {
    const client = new Client((await startServers(t, 2)).urls, SMALL);
    const shuffles: Shuffle[] = [];
    for (const open of Object.values(FORMS)) {
      const shuffle = await client.create(`form-${shuffles.length}`, SPEC);
      for (const [index, name] of names.entries())
        await shuffle.write(open(name), { writer: `w-${4 * index}` });
      shuffles.push(shuffle);
    }
    return framesOf(shuffles);
  }

  function assertOwnLabels({ index, columns }: Frame, rows: number): void {
    assert.deepEqual(Object.keys(columns), ["k", "tag", "copy"]);
    assert.equal(index.length, rows);
    assert.deepEqual(index, columns.copy);
    assert.deepEqual(
      columns.tag,
      columns.k?.map((key) => `tag ${Number(key) % 5}`),
    );
  }

  test("a named range travels as a column, and an empty frame fixes no schema", async (t) => {
    for (const frame of await inEveryForm(t, [
      "empty",
      "no columns",
      "named",
      "named in a column",
      "empty",
    ])) {
      assert.equal(frame.indexName, "id");
      assertOwnLabels(frame, ROWS + 3);
    }
  });

  test("rows keep their numbers if the shuffle has a column for them", async (t) => {
    for (const frame of await inEveryForm(t, ["filtered", "numbered", "offset"]))
      assertOwnLabels(frame, 2 * ROWS + 3);
  });

  test("row numbers are left out if it has none", async (t) => {
    for (const { index, columns } of await inEveryForm(t, ["offset", "filtered", "numbered"])) {
      assert.deepEqual(columns.k, range(0, 2 * ROWS + 3));
      assert.deepEqual(index.toSorted(), range(0, 2 * ROWS + 3).toSorted());
    }
  });

  test("a named range can be the key, be in a fixed schema, and share a column's name", async (t) => {
    const client = new Client((await startServer(t)).url);
    const keyed = await client.create("keyed", { partitions: 1, key: "id" });
    await keyed.setSchema(file("named"));
    // Two streams end to end are two frames.
    const stream = readFileSync(pathOf("named", "stream"));
    await keyed.write([stream, stream]);
    const twin = await client.create("twin", SPEC);
    await twin.write(file("named like a column"));
    const [first, second] = (await framesOf([keyed, twin])) as [Frame, Frame];
    assertOwnLabels(first, 2 * ROWS);
    assertOwnLabels(second, 4);
    assert.equal(second.indexName, "k");
  });

  test("a range that no longer fits its rows is refused before any is stored", async (t) => {
    const shuffle = await new Client((await startServer(t)).url, SMALL).create("cut", SPEC);
    for (const open of Object.values(FORMS)) {
      const refusal = { code: "invalid-batch", message: /index "id".*preserve_index=True/ };
      await assert.rejects(shuffle.write(open("named and cut")), refusal);
    }
    assert.equal((await shuffle.status()).rows, 0);
  });

  test("integers of 128 bits are refused with a cast", async (t) => {
    const shuffle = await new Client((await startServer(t)).url).create("wide", SPEC);
    for (const name of ["Int128", "UInt128"])
      await assert.rejects(shuffle.write(file(name)), {
        code: "unsupported",
        message: /"total.*cast\(pl\.Decimal/,
      });
    assert.equal(await shuffle.schema(), undefined);
  });

  /** Runs `write` and gives how many bytes the server took meanwhile. */
  async function bytesSent(url: string, write: () => Promise<unknown>): Promise<number> {
    const taken = async () => {
      const metrics = await (await fetch(`${url}/metrics`)).text();
      return Number(/^croupier_bytes_in_total (\d+)$/m.exec(metrics)?.[1]);
    };
    const earlier = await taken();
    await write();
    return (await taken()) - earlier;
  }

  test("less than twice the table is sent, however large a dictionary in a list is", async (t) => {
    const { url } = await startServer(t);
    const shuffle = await new Client(url, SMALL).create("tags", SPEC);
    const tableBytes = statSync(pathOf("nested dictionary", "whole")).size;
    for (const [form, open] of Object.entries(FORMS)) {
      const bytes = await bytesSent(url, () => shuffle.write(open("nested dictionary")));
      assert.ok(bytes < 2 * tableBytes, `${form}: ${bytes} bytes for ${tableBytes}`);
    }
    const push = [
      ...CROUPIER,
      "push",
      "tags",
      pathOf("nested dictionary", "stream"),
      "--batch-bytes",
      "4KiB",
    ];
    const pushed = await bytesSent(url, () => new Child(t, push, { env: { CROUPIER_URL: url } }).succeeds());
    assert.ok(pushed > tableBytes && pushed < 2 * tableBytes);
    assert.equal((await shuffle.seal()).rows, 6 * ROWS);
  });

  const writerOn = (server: number, number: number) =>
    range(0, 99)
      .map((each) => `w-${number}-${each}`)
      .find((writer) => shardOf(writer, 3) === server) as string;

  test("all servers hold one order, whichever a writer goes to", async (t) => {
    const client = new Client((await startServers(t, 3)).urls);
    const shuffle = await client.create("levels", SPEC);
    await shuffle.write(file("three levels"), { writer: writerOn(2, 0) });
    for (const server of [0, 1]) {
      const writing = shuffle.write(file("reversed levels"), { writer: writerOn(server, 1) });
      await assert.rejects(writing, { code: "schema-mismatch", message: /"level".*another order/ });
      await shuffle.write(file("two levels"), { writer: writerOn(server, 2) });
    }
    const [frame] = await framesOf([shuffle]);
    assert.deepEqual(frame?.levels, ["low", "mid", "high"]);
    assert.deepEqual(frame?.columns.level, ["low", "low", "high", "high", "low", "mid", "high"]);

    const nested = await client.create("nested", SPEC);
    await nested.write(file("nested order"), { writer: writerOn(1, 0) });
    // Unordered values are taken only by a server that has been given the order.
    await nested.write(file("nested dictionary"), { writer: writerOn(2, 0) });
    assert.equal((await nested.seal()).rows, 2 * ROWS);
  });

  test("servers that were written to one by one are joined only if their schemas mean the same", async (t) => {
    const client = new Client((await startServers(t, 2)).urls);
    const joined = async (names: readonly string[]) => {
      const shuffle = await client.create(`joined-${(await client.list()).length}`, SPEC);
      for (const [index, server] of shuffle.servers.entries()) {
        const writer = range(0, 10)
          .map(String)
          .find((id) => shardOf(id, 2) === index);
        const alone = Client.attach({ ...shuffle.toJSON(), servers: [server] });
        await alone.write(file(names[index] as string), { writer });
      }
      await shuffle.seal();
      return shuffle.table(0);
    };
    assert.equal((await joined(["UTC", "Etc/UTC"])).numRows, 2);
    await assert.rejects(joined(["UTC", "Europe/Paris"]), { code: "schema-mismatch", message: /"when"/ });
    await assert.rejects(joined(["period M", "period D"]), {
      code: "schema-mismatch",
      message: /"when".*freq/,
    });
  });

  test("a chunk whose types pandas guessed otherwise is converted where no value changes", async (t) => {
    for (const { columns } of await inEveryForm(t, ["typed", "guessed"])) {
      assert.deepEqual(columns, {
        k: [0, 1, 2],
        tag: ["first", "second", "second"],
        ratio: [0.5, -3, 2 ** 53],
        count: [7, -8, 9],
        price: ["100.25", "-1.50", null],
        amount: ["100.25", "3.00", "-4.00"],
        text: ["a", null, null],
        when: ["2024-01-01 00:00:00.000000001", "1969-12-31 23:59:59", null],
      });
    }
  });

  test("it is refused where one would", async (t) => {
    const shuffle = await new Client((await startServer(t)).url).create("s", SPEC);
    await shuffle.write(file("typed"));
    const unfit = Object.keys(paths).filter((name) => name.startsWith("unfit "));
    assert.equal(unfit.length, 7);
    for (const name of unfit) {
      const message = new RegExp(`Column "${name.split(" ")[1]}".*Cast`);
      await assert.rejects(shuffle.write(file(name)), { code: "schema-mismatch", message }, name);
    }
    assert.equal((await shuffle.status()).rows, 1);
  });

  test("Polars' guesses from no rows fix no schema and fail no write", async (t) => {
    const shuffle = await new Client((await startServer(t)).url).create("s", SPEC);
    for (const name of ["only a header", "no values", "numbered", "only a header", "no values"])
      await shuffle.write(file(name));
    assert.equal((await shuffle.status()).rows, ROWS);
  });

  test("Dask's name for an unnamed index is no name", async (t) => {
    for (const frame of await inEveryForm(t, ["Dask's column", "Dask's range"])) assertOwnLabels(frame, 5);
  });

  test("the command pushes and splits pandas files", async (t) => {
    const { url } = await startServer(t);
    const run = (...words: string[]) => new Child(t, [...CROUPIER, ...words], { env: { CROUPIER_URL: url } });
    const inputs = ["empty", "named", "named in a column"].map((name) => pathOf(name));
    await run("create", "ids", "-p", "1", "-k", "id", "--schema", pathOf("named")).succeeds();
    await run("push", "ids", ...inputs, "--batch-bytes", "4KiB").succeeds();
    const refused = run("push", "ids", pathOf("named"), pathOf("Int128"));
    assert.equal(await refused.exited, 1);
    assert.match(refused.stderr, /Int128: Column "total".*cast/s);
    const [pushed] = await framesOf([await new Client(url).open("ids")]);
    assertOwnLabels(pushed as Frame, ROWS + 3);

    const split = async (name: string, ...files: string[]) => {
      await run(
        "split",
        ...files,
        "-p",
        "1",
        "-k",
        "k",
        "-o",
        join(folder, name),
        "--memory",
        "64MiB",
      ).succeeds();
      return join(folder, name, "part-00000.arrows");
    };
    const parts = [await split("full", ...inputs), await split("none", pathOf("empty"))];
    const [full, none] = await python<[Frame, Frame]>("dataframe_files.py", "read", ...parts);
    assertOwnLabels(full, ROWS + 3);
    assertOwnLabels(none, 0);
  });
});
