"""What schemathesis has to know about Croupier beyond its OpenAPI description."""

import re
from typing import Any

import schemathesis

PREPARED = {"open-tuples", "sealed-tuples", "open-arrow", "sealed-arrow"}

# The route's own check of one value against its schema, which a value that fits the description must pass.
REFUSED_BY_SCHEMA = re.compile(
    r'^(Unknown |The (path parameter|query parameter|field) "|The \w+ id |The spec\'s "(?!shard)\w+" is )'
)

schemathesis.serializer.alias(
    ["application/vnd.apache.arrow.stream", "application/vnd.apache.arrow.file"],
    "application/octet-stream",
)


@schemathesis.hook
def before_call(context: Any, case: Any, kwargs: Any) -> None:
    """Keeps requests from waiting for rows that never come, and from ending the prepared shuffles."""
    query, path = case.query or {}, case.path_parameters or {}
    if type(query.get("waitMs")) is int and query["waitMs"] > 1:
        query["waitMs"] = 1
    if query.get("follow") in (True, "true") and not str(path.get("id")).startswith(
        "sealed-"
    ):
        del query["follow"]
    if str(path.get("id")) not in PREPARED:
        return
    if case.operation.label == "DELETE /v1/shuffles/{id}" or case.path.endswith(
        "/seal"
    ):
        path["id"] += "-not"
    elif isinstance(query.get("epoch"), str) and len(query["epoch"]) > 1:
        del query["epoch"]


@schemathesis.check
def description_is_as_strict_as_the_server(
    context: Any, response: Any, case: Any
) -> None:
    """A request that fits the description may get a 400 only for a rule that spans fields, or for its bytes."""
    if response.status_code == 400 and case.meta.generation.mode.is_positive:
        detail = response.json()["detail"]
        assert not REFUSED_BY_SCHEMA.match(detail), detail
