"""Columns for testing queries: awkward values of each type, and literals with what they mean."""

import datetime
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import pyarrow as pa

# A literal as JSON has it, and the stored value that it stands for, which may lie between two real ones.
Literal = tuple[Any, Any]
EPOCH = datetime.datetime(1970, 1, 1)
PREFIX = "https://example.org/" + "long/" * 60


@dataclass
class Kind:
    type: pa.DataType
    value: Callable[[random.Random], Any]
    # Takes a stored value. None for a type with no order.
    literal: Callable[[random.Random, Any], Literal] | None = None


def number_near(rng: random.Random, value: Any) -> Literal:
    step = rng.choice(["0", "0", "0", "0", "1", "-1", "0.5", "-0.001", "1e80", "-1e80"])
    exact = Fraction(value) + Fraction(step)
    return f"{exact * 10**6}e-6", exact


def integers(arrow_type: pa.DataType) -> Kind:
    bits = arrow_type.bit_width
    low = -(2 ** (bits - 1)) if pa.types.is_signed_integer(arrow_type) else 0
    high = low + 2**bits - 1

    def value(rng: random.Random) -> int:
        return rng.choice(
            [low, high, 0, *[rng.randint(low, high), rng.randint(0, 100)] * 4]
        )

    return Kind(arrow_type, value, number_near)


def decimals(arrow_type: pa.DataType) -> Kind:
    def value(rng: random.Random) -> Decimal:
        limit = 10 ** rng.choice([2, 9, arrow_type.precision]) - 1
        edge = (
            [2**63 - 1, -(2**63), 2**63, -(2**63) - 1]
            if arrow_type.precision > 19
            else [0]
        )
        return Decimal(
            f"{rng.choice([rng.randint(-limit, limit)] * 12 + edge)}e-{arrow_type.scale}"
        )

    return Kind(arrow_type, value, number_near)


def floats(arrow_type: pa.DataType) -> Kind:
    def value(rng: random.Random) -> float:
        odd = [0.0, -0.0, math.nan, -math.nan, math.inf, -math.inf]
        return rng.choice(odd) if rng.random() < 0.1 else rng.uniform(-1000, 1000)

    def literal(rng: random.Random, stored: float) -> Literal:
        near = rng.choice([stored, stored, stored + 0.1, 0.0, math.nan, math.inf])
        names = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}
        return names.get(repr(near), near), near

    return Kind(arrow_type, value, literal)


def instants(arrow_type: pa.DataType, micros_a_step: Fraction, stride: int = 1) -> Kind:
    def literal(rng: random.Random, stored: int) -> Literal:
        micros = int(stored * micros_a_step) + rng.choice([0, 0, 0, 1, -500_000])
        moment = EPOCH + datetime.timedelta(microseconds=micros)
        return moment.isoformat() + "Z", micros / micros_a_step

    return Kind(arrow_type, lambda rng: rng.randint(-3000, 3000) * stride, literal)


def time_literal(_: random.Random, seconds: int) -> Literal:
    return (EPOCH + datetime.timedelta(seconds=seconds)).time().isoformat(), seconds


def text(rng: random.Random) -> str:
    return "".join(rng.choices("ab\0é", k=rng.choice([0, 1, 2, 6, 7, 8, 9, 14, 15])))


def text_literal(rng: random.Random, stored: bytes) -> Literal:
    whole = stored.decode()
    near = rng.choice([whole, whole, whole + "\0", whole[:-1], whole[:9], "", "z"])
    return near, near.encode()


def binary_literal(rng: random.Random, stored: bytes) -> Literal:
    near = rng.choice([stored, stored, stored + b"\0", stored[:-1]])
    return "\\x" + near.hex(), near


def fixed_binaries(width: int) -> Kind:
    return Kind(
        pa.binary(width),
        lambda rng: bytes(width - 2) + rng.randbytes(2),
        binary_literal,
    )


def booleans(rng: random.Random, _: Any = None) -> bool:
    return rng.random() < 0.5


KINDS: dict[str, Kind] = {
    **{
        str(t): integers(t)
        for t in [pa.int8(), pa.uint16(), pa.int32(), pa.int64(), pa.uint64()]
    },
    **{str(t): floats(t) for t in [pa.float16(), pa.float32(), pa.float64()]},
    "decimal32": decimals(pa.decimal32(9, 2)),
    "decimal128": decimals(pa.decimal128(38, 3)),
    "decimal256": decimals(pa.decimal256(70, 1)),
    "bool": Kind(pa.bool_(), booleans, lambda _, stored: (stored, stored)),
    "date32": instants(pa.date32(), Fraction(86_400 * 10**6)),
    "date64": instants(pa.date64(), Fraction(1000), 86_400_000),
    "seconds": instants(pa.timestamp("s", "Asia/Tokyo"), Fraction(10**6)),
    "nanos": instants(pa.timestamp("ns"), Fraction(1, 1000), 500),
    "time": Kind(pa.time32("s"), lambda rng: rng.randrange(86_400), time_literal),
    "duration": Kind(
        pa.duration("ms"), lambda rng: rng.randint(-500, 500), number_near
    ),
    "string": Kind(pa.string(), text, text_literal),
    "url": Kind(pa.large_string(), lambda rng: PREFIX + text(rng), text_literal),
    "view": Kind(
        pa.string_view(), lambda rng: f"Customer#{rng.randrange(2000):09}", text_literal
    ),
    "binary": Kind(
        pa.binary(),
        lambda rng: rng.choice([b"", b"\xff" * 8]) + rng.randbytes(1),
        binary_literal,
    ),
    "fixed": fixed_binaries(11),
    "wide": fixed_binaries(300),
    "words": Kind(
        pa.dictionary(pa.int16(), pa.string()), lambda rng: text(rng)[:3], text_literal
    ),
    "codes": Kind(
        pa.dictionary(pa.int8(), pa.int64()),
        lambda rng: rng.randint(-20, 20),
        number_near,
    ),
    "nothing": Kind(pa.null(), lambda _: None, lambda _, __: (1, 1)),
    "list": Kind(
        pa.list_(pa.int32()), lambda rng: [rng.randrange(9)] * rng.randrange(4)
    ),
    "struct": Kind(pa.struct({"a": pa.string()}), lambda rng: {"a": text(rng)}),
}


def make_array(kind: Kind, values: list[Any]) -> pa.Array:
    if pa.types.is_float16(kind.type):
        return pa.array(values, pa.float32()).cast(kind.type)
    if pa.types.is_temporal(kind.type):
        return pa.array(values, f"int{kind.type.bit_width}").view(kind.type)
    return pa.array(values, kind.type)


def stored_values(column: pa.ChunkedArray) -> list[Any]:
    """Numbers for times, and bytes for strings."""
    if pa.types.is_temporal(column.type):
        column = column.cast(f"int{column.type.bit_width}")
    elif pa.types.is_float16(column.type):
        column = column.cast(pa.float32())
    return [
        value.encode() if isinstance(value, str) else value
        for value in column.to_pylist()
    ]
