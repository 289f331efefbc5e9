"""Reading several partitions at once, against a plain model of `modulo`."""

import numpy as np
import pyarrow as pa
import pytest

import croupier
from support import by_id, sample


@pytest.mark.parametrize("writers", [1, 6])
def test_ranges_give_each_partition_its_rows(client, writers):
    shuffle = client.create("s", 1200, "key", partitioner="modulo")
    parts = [sample(600, 600 * writer) for writer in range(writers)]
    for writer, part in enumerate(parts):
        shuffle.write(part.set_column(2, "text", part["text"].dictionary_encode()), writer)
    with pytest.raises(croupier.NotSealedError):
        shuffle.tables(range(3))
    shuffle.seal()
    model = {partition: [] for partition in range(1200)}
    for row in by_id(pa.concat_tables(parts)):
        model[row["key"]].append(row)

    for partitions in [
        range(1200),
        range(990, 1010),
        range(1100, 1105),
        range(9, 0, -3),
        [7, 8, 2, 2],
        range(0),
    ]:
        tables = list(shuffle.tables(partitions))
        assert [(p, by_id(table)) for p, table in tables] == [(p, model[p]) for p in partitions]
        joined = shuffle.table(partitions)
        assert joined["key"].to_pylist() == [p for p in partitions for _ in model[p]]
        assert all(table.schema == shuffle.schema() for table in [joined, *dict(tables).values()])

    filtered = shuffle.tables(np.arange(100, 1100), columns=["id"], where=[("id", "<", 300)])
    assert [(p, by_id(table)) for p, table in filtered] == [
        (p, [{"id": row["id"]} for row in model[p] if row["id"] < 300]) for p in range(100, 1100)
    ]
    assert shuffle.table(np.int64(5)).num_rows == len(model[5])
    assert shuffle.table(np.array([5, 6])).num_rows == len(model[5] + model[6])


def test_what_is_no_range_is_refused(single):
    shuffle = single.create("s", 4, "key")
    shuffle.seal()
    assert [(p, table.num_rows) for p, table in shuffle.tables(range(2))] == [(0, 0), (1, 0)]
    for read in [
        lambda: shuffle.tables(range(5)),
        lambda: shuffle.tables([-1]),
        lambda: shuffle.tables(3),
        lambda: shuffle.read(range(2), follow=True),
        lambda: shuffle.read(range(2), start=1),
    ]:
        with pytest.raises(croupier.InvalidRequestError):
            read()


@pytest.mark.parametrize("options", [{}, {"sort": "id", "columns": ["id"]}])
def test_a_range_takes_a_few_requests_and_survives_cuts(proxy, options):
    shuffle = croupier.Client(proxy.url).create("s", 100, "id", partitioner="modulo")
    shuffle.write(pa.table({"id": np.arange(4_000_000), "padding": np.zeros(4_000_000)}))
    shuffle.seal()
    proxy.seen.clear()
    proxy.choose = lambda *_: ["end-early", None, "cut", None][len(proxy.seen) % 4]
    read = []
    for partition, table in shuffle.tables(range(100), **options):
        assert np.array_equal(np.sort(table["id"].to_numpy()), np.arange(partition, 4_000_000, 100))
        read.append(partition)
    assert read == list(range(100))
    assert len(proxy.seen) < 50
