"""Croupier's `hash`, written from docs/hash.md alone."""

import math
import struct
from collections.abc import Iterable
from fractions import Fraction

P = 2**64 - 59
MASK32 = 2**32 - 1
MASK64 = 2**64 - 1

# Dates, times, timestamps and durations come as nanoseconds, and intervals as their 16 bytes.
# A struct comes as the list of its fields.
Value = None | int | float | Fraction | bytes | str | list["Value"]


def word(value: Value) -> int:
    if value is None:
        return P
    if isinstance(value, list):
        return word_of_bytes(b"".join(struct.pack("<Q", word(part)) for part in value))
    if isinstance(value, str):
        return word_of_bytes(value.encode())
    if isinstance(value, bytes):
        return word_of_bytes(value)
    if isinstance(value, float) and not math.isfinite(value):
        return P + (1 if math.isnan(value) else 2 if value > 0 else 3)
    number = Fraction(value)
    return number.numerator * pow(number.denominator, -1, P) % P


def word_of_bytes(data: bytes) -> int:
    state = (len(data) + 1) * 0x9E3779B97F4A7C15 & MASK64
    for at in range(0, max(len(data), 1), 8):
        product = (
            state ^ int.from_bytes(data[at : at + 8], "little")
        ) * 0xD6E8FEB86659FD93
        state = (product & MASK64) ^ (product >> 64)
    return state


def interval_bytes(months: int, days: int, nanos: int) -> bytes:
    return struct.pack("<iiq", months, days, nanos)


def mix(x: int) -> int:
    x = (x ^ x >> 16) * 0x7FEB352D & MASK32
    x = (x ^ x >> 15) * 0x846CA68B & MASK32
    return x ^ x >> 16


def key_hash(key: Iterable[Value]) -> int:
    state = 0
    for value in key:
        high, low = divmod(word(value), 2**32)
        state = mix((state + 0x9E3779B9 + low + mix(high)) & MASK32)
    return state


def partition(key: Iterable[Value], partitions: int) -> int:
    return key_hash(key) * partitions >> 32
