"""The ids of shuffles, writers and attempts. They are safe in a path."""

import re
import secrets

from .errors import InvalidRequestError

_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,127}")


def check_id(kind: str, value: str | int) -> str:
    """Gives the id as text. A number stands for its digits, since tasks are often numbered."""
    text = str(value)
    if value is None or not _ID.fullmatch(text):
        raise InvalidRequestError(
            f"The {kind} id {value!r} is not valid. "
            "Use 1 to 128 of A-Z a-z 0-9 . _ - and start with a letter or a digit."
        )
    return text


def check_prefix(prefix: str) -> str:
    """An empty prefix is refused, since it would match every id."""
    if not isinstance(prefix, str) or not _ID.fullmatch(prefix):
        raise InvalidRequestError(
            f"The prefix {prefix!r} is not the start of an id. "
            "Give at least the first character of the ids that are meant."
        )
    return prefix


def fresh_id() -> str:
    return secrets.token_hex(12)
