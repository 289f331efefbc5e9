import assert from "node:assert/strict";
import { test } from "node:test";
import { RecordBatchReader, Table, tableToIPC, Utf8, vectorFromArray } from "apache-arrow";
import { MIB, useEngine } from "./support.js";

const shuffler = useEngine();

test("over 2 GiB of strings under one key pass through a pool of 256 MiB, and come as many batches", () =>
  shuffler.with({ partitions: 1, key: "key" }, async (shuffle) => {
    const [rows, batches, length] = [256, 130, MIB / 16];
    const column = (value: string) => vectorFromArray(new Array(rows).fill(value), new Utf8());
    const batch = tableToIPC(new Table({ key: column("one"), text: column("x".repeat(length)) }));
    for (let count = 0; count < batches; count++) await shuffle.write(batch);
    await shuffle.seal();

    let bytes = 0;
    for await (const { numRows, data } of await RecordBatchReader.from(shuffle.stream(0))) {
      assert.equal(data.children[1]?.valueOffsets[numRows], numRows * length);
      bytes += numRows * length;
    }
    assert.equal(bytes, batches * rows * length);
    assert.ok(bytes > 2 ** 31);
  }));
