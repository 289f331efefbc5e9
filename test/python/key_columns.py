"""Seeded random key columns of every flat type, each with its values in plain Python."""

import math
import random
import struct
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pyarrow as pa
from pyarrow import types
from reference_hash import interval_bytes

ROWS = 600
NANOS_PER_DAY = 86_400 * 10**9
NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
FLOAT_FORMATS = {16: "e", 32: "f", 64: "d"}

TYPES = [
    *(pa.null(), pa.bool_(), pa.float16(), pa.float32(), pa.float64()),
    *(
        pa.int8(),
        pa.int16(),
        pa.int32(),
        pa.int64(),
        pa.uint8(),
        pa.uint16(),
        pa.uint32(),
        pa.uint64(),
    ),
    *(
        pa.decimal32(9, 2),
        pa.decimal64(18, 0),
        pa.decimal128(9, 3),
        pa.decimal128(18, 7),
    ),
    *(pa.decimal128(19, 0), pa.decimal128(38, 11), pa.decimal128(20, -5)),
    *(pa.decimal256(38, 2), pa.decimal256(76, 30), pa.date32(), pa.date64()),
    *(pa.time32("s"), pa.time32("ms"), pa.time64("us"), pa.time64("ns")),
    *(
        pa.timestamp("s"),
        pa.timestamp("ms", "UTC"),
        pa.timestamp("us", "Asia/Tokyo"),
        pa.timestamp("ns"),
    ),
    *(
        pa.duration("s"),
        pa.duration("us"),
        pa.duration("ns"),
        pa.month_day_nano_interval(),
    ),
    *(pa.string(), pa.large_string(), pa.string_view()),
    *(
        pa.binary(),
        pa.large_binary(),
        pa.binary_view(),
        pa.binary(3),
        pa.binary(16),
        pa.uuid(),
    ),
]


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def nanos_per_step(kind: pa.DataType) -> int | None:
    """None unless it is a date, time, timestamp or duration."""
    if types.is_date(kind):
        return NANOS_PER_DAY if types.is_date32(kind) else NANOS["ms"]
    return NANOS[kind.unit] if hasattr(kind, "unit") else None


def random_integer(rng: random.Random, low: int, high: int) -> int:
    """Of any magnitude, and often at an edge of the range or of a machine word."""
    edge = rng.choice(
        [low, high, 0, 2**31, 2**32, 2**63, 2**64, -(2**32), -(2**63)]
    ) + rng.randint(-60, 60)
    wide = rng.choice([-1, 1]) * rng.getrandbits(rng.randint(1, high.bit_length()))
    value = edge if rng.random() < 0.2 else wide
    return (
        value
        if low <= value <= high
        else rng.choice([low, high, rng.randint(low, high)])
    )


def random_value(rng: random.Random, kind: pa.DataType) -> Any:
    """As Arrow stores it: a decimal unscaled, and a time as a count of its unit."""
    if types.is_null(kind):
        return None
    if types.is_boolean(kind):
        return rng.random() < 0.5
    if types.is_floating(kind):
        any_bits = struct.unpack(
            "<" + FLOAT_FORMATS[kind.bit_width], rng.randbytes(kind.byte_width)
        )[0]
        special = rng.choice(
            [0.0, -0.0, math.inf, -math.inf, math.nan, -math.nan, 2.0**-24]
        )
        return rng.choice([any_bits, any_bits, special, rng.randint(-200, 200) / 4])
    if types.is_decimal(kind):
        return random_integer(rng, 1 - 10**kind.precision, 10**kind.precision - 1)
    if types.is_unsigned_integer(kind):
        return random_integer(rng, 0, 2**kind.bit_width - 1)
    if types.is_signed_integer(kind):
        return random_integer(
            rng, -(2 ** (kind.bit_width - 1)), 2 ** (kind.bit_width - 1) - 1
        )
    if types.is_interval(kind):
        return (
            rng.randint(-99, 99),
            rng.randint(-99, 99),
            rng.randint(-(10**15), 10**15),
        )
    if step := nanos_per_step(kind):
        if types.is_time(kind):
            return rng.randrange(NANOS_PER_DAY // step)
        if types.is_date(kind):
            return rng.randint(-700_000, 2_900_000) * (NANOS_PER_DAY // step)
        reach = min(
            2**63 - 1, 700_000 * NANOS_PER_DAY // step
        )  # past nanoseconds' range, after the year 1
        return random_integer(rng, -reach, reach)
    if is_text(kind):
        prefix = rng.choice(["", "", "a common prefix "])
        return prefix + "".join(rng.choices("abcXYZ 09\0é天😁", k=rng.randint(0, 20)))
    fixed = kind == pa.uuid() or types.is_fixed_size_binary(kind)
    return rng.randbytes(kind.byte_width if fixed else rng.randint(0, 40))


def array_of(kind: pa.DataType, values: list[Any]) -> pa.Array:
    if types.is_decimal(kind):
        data = b"".join(
            value.to_bytes(kind.byte_width, "little", signed=True) for value in values
        )
    elif types.is_floating(kind):
        data = struct.pack(f"<{len(values)}{FLOAT_FORMATS[kind.bit_width]}", *values)
    else:
        return pa.array(values, kind)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data)])


@dataclass
class Column:
    kind: pa.DataType
    stored: list[Any]  # what lies under the nulls too
    valid: list[bool]

    @property
    def values(self) -> list[Any]:
        return [
            value if valid else None
            for value, valid in zip(self.stored, self.valid, strict=True)
        ]

    def exact(self, value: Any) -> Any:
        """What a value means: a decimal as a fraction, a time in nanoseconds, an interval as bytes."""
        if isinstance(value, tuple):
            return interval_bytes(*value)
        if value is not None and types.is_decimal(self.kind):
            return value / Fraction(10) ** self.kind.scale
        step = nanos_per_step(self.kind)
        return value * step if step and value is not None else value

    @property
    def meanings(self) -> list[Any]:
        return [self.exact(value) for value in self.values]

    def plain(self) -> pa.Array:
        array = array_of(self.kind, self.stored)
        if types.is_null(self.kind):
            return array
        validity = pa.array(self.valid).buffers()[1]
        return pa.Array.from_buffers(self.kind, ROWS, [validity, *array.buffers()[1:]])

    def dictionary(self) -> pa.Array:
        """Backwards, with some nulls among the indices and the rest among the entries."""
        entries = Column(self.kind, self.stored[::-1], self.valid[::-1]).plain()
        indices = [
            ROWS - 1 - row if valid or row % 2 else None
            for row, valid in enumerate(self.valid)
        ]
        return pa.DictionaryArray.from_arrays(pa.array(indices, pa.int16()), entries)


def random_column(kind: pa.DataType) -> Column:
    rng = random.Random(str(kind))
    stored = [random_value(rng, kind) for _ in range(ROWS)]
    return Column(
        kind, stored, [value is not None and rng.random() > 0.1 for value in stored]
    )
