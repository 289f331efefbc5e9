"""Times each adapter beside its engine's own shuffle, on flights-3m. Run it with `npm run bench:engines`.

Each way gets a process and a cluster of its own. After a run to warm up come the timed runs, and then one
in which memory is sampled: the proportional set size of the driver, the cluster and the server together.
"""

from __future__ import annotations

import argparse
import contextlib
import multiprocessing
import os
import signal
import statistics
import sys
import tempfile
import threading
import time
from importlib.metadata import version
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from cases import ENGINES, Job, Setup
from clusters import MIB

FLIGHTS = Path(__file__).resolve().parents[2] / "node_modules/vega-datasets/data/flights-3m.parquet"
SAMPLE_SECONDS = 0.05
STOP_SECONDS = 30


class Result(NamedTuple):
    seconds: list[float]
    peak_bytes: int


def memory_bytes() -> int:
    total = 0
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with contextlib.suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total


def peak_during(job: Job) -> int:
    samples = [memory_bytes()]
    done = threading.Event()

    def sample() -> None:
        while not done.wait(SAMPLE_SECONDS):
            samples.append(memory_bytes())

    sampler = threading.Thread(target=sample, daemon=True)
    sampler.start()
    job()
    done.set()
    sampler.join()
    return max(samples)


def measure(engine: str, way: str, setup: Setup, rows: int, runs: int, results: Connection) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with ENGINES[engine][0](setup, way) as job:
        seconds = []
        for _ in range(1 + runs):
            start = time.perf_counter()
            found = job()
            seconds.append(time.perf_counter() - start)
            if found != rows:
                raise AssertionError(f"{engine} gave {found} rows of {rows} by way of {way}")
        results.send(Result(seconds[1:], peak_during(job)))


def in_own_process(engine: str, way: str, setup: Setup, rows: int, args: argparse.Namespace) -> Result | None:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=measure, args=(engine, way, setup, rows, args.runs, sender))
    process.start()
    sender.close()
    try:
        if receiver.poll(args.timeout):
            return receiver.recv()
        process.terminate()
    except EOFError:
        pass
    finally:
        process.join(STOP_SECONDS)
        process.kill()
    return None


def print_row(engine: str, way: str, result: Result | None, ours: Result | None) -> None:
    if result is None:
        print(f"| {engine} | {way} | did not finish | | |", flush=True)
        return
    median = statistics.median(result.seconds)
    spread = f"{median:.2f} ({min(result.seconds):.2f} to {max(result.seconds):.2f})"
    compared = ours is not None and way not in ("croupier", "none")
    ratio = f"{median / statistics.median(ours.seconds):.2f}x" if ours and compared else ""
    print(f"| {engine} | {way} | {spread} | {result.peak_bytes // MIB:,} | {ratio} |", flush=True)


def parse_args() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("engines", nargs="*", default=list(ENGINES), help="which engines")
    parser.add_argument(
        "--rows", type=int, default=3_000_000, help="the file is cut or repeated to this many"
    )
    parser.add_argument("--files", type=int, default=8, help="input files")
    parser.add_argument("--partitions", type=int, default=16, help="output partitions")
    parser.add_argument("--key", default="origin", help="the key column")
    parser.add_argument("--runs", type=int, default=3, help="timed runs")
    parser.add_argument("--cached", action="store_true", help="keep the input in the engine's memory")
    parser.add_argument("--floor", action="store_true", help="also time the job with no shuffle")
    parser.add_argument(
        "--timeout", type=float, default=120, help="seconds for one way, its cluster included"
    )
    args = parser.parse_args()
    if not set(args.engines) <= set(ENGINES):
        parser.error(f"choose engines from {', '.join(ENGINES)}")
    return args


def write_input(folder: str, rows: int, files: int) -> None:
    flights = pq.read_table(FLIGHTS)
    table = pa.concat_tables([flights] * -(-rows // len(flights)))
    for number in range(files):
        pq.write_table(
            table[number * rows // files : (number + 1) * rows // files], f"{folder}/{number}.parquet"
        )


def main() -> int:
    args = parse_args()
    cpus = len(os.sched_getaffinity(0))
    versions = ", ".join(f"{name} {version('pyspark' if name == 'spark' else name)}" for name in args.engines)
    print(f"{args.rows:,} rows in {args.files} files, into {args.partitions} partitions by {args.key}.")
    print(f"{cpus} cores; {versions}. The median of {args.runs} runs, with the lowest and the highest.\n")
    print("| Engine | Shuffle | Seconds | Peak MiB | Croupier's speed |\n|---|---|---|---|---|", flush=True)
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        write_input(folder, args.rows, args.files)
        setup = Setup(folder, args.files, args.partitions, args.key, cpus, args.cached)
        for engine in args.engines:
            results: dict[str, Result | None] = {}
            for way in ["croupier", *ENGINES[engine][1], *(["none"] if args.floor else [])]:
                results[way] = in_own_process(engine, way, setup, args.rows, args)
                print_row(engine, way, results[way], results["croupier"])
                failures += results[way] is None
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
