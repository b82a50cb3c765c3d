"""JSON in and out, with every number exact."""

import json
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from itertools import chain
from typing import Any, NoReturn

import msgspec
from django.http import HttpRequest, HttpResponse

from billing.api.problems import Problem
from billing.domain.events.parsing import shown
from tariffs.output import as_text

JSON = "application/json"
MAX_BYTES = 10 * 2**20
MAX_VALUES = 500_000
MAX_DEPTH = 8
MAX_FIELDS = 100  # in one object
MAX_NUMBER = 100  # characters; each field has its own, narrower limit
_NESTING = frozenset({dict, list})


def read(request: HttpRequest) -> object:
    """The body, with its fractions as Decimal."""
    if request.content_type != JSON:
        cause = f"must be {JSON}, not {shown(request.content_type or None)}"
        raise Problem.about(415, "unsupported-media-type", "Content-Type", cause)
    if request.headers.get("Content-Encoding", "identity") != "identity":
        raise Problem.about(415, "unsupported-media-type", "Content-Encoding", "is not supported: send plain JSON")
    body = _bytes(request)
    # Counted before anything is built: ten megabytes of empty lists would take hundreds in memory.
    if sum(map(body.count, (b",", b"[", b"{"))) > MAX_VALUES:
        raise Problem.about(413, "too-large", "body", f"has over {MAX_VALUES:,} commas and brackets, the limit")
    try:
        data = _decoder.decode(body.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        _malformed(f"is not UTF-8, at byte {error.start}")
    except json.JSONDecodeError as error:
        where = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        _malformed(f"is not valid JSON: {where}" if body.strip() else "is empty")
    except RecursionError:
        _too_deep()
    _check_depth(data)
    return data


def discard(request: HttpRequest) -> None:
    """Read off a body that will not be used. The web server would else drop the connection without a word."""
    with suppress(Problem):
        _bytes(request)


def write(document: object) -> str:
    """Decimals become plain strings, and records objects with named fields."""
    return json.dumps(document, default=_plain, ensure_ascii=False, separators=(",", ":"))


def respond(document: object) -> HttpResponse:
    return HttpResponse(write(document), content_type=JSON)


def named(record: msgspec.Struct) -> dict[str, Any]:
    """Its fields by name, even if it is stored by position."""
    fields = zip(record.__struct_encode_fields__, msgspec.structs.astuple(record), strict=True)
    return {name: value for name, value in fields if value is not msgspec.UNSET}


def _plain(value: object) -> object:
    return named(value) if isinstance(value, msgspec.Struct) else as_text(value)


def _bytes(request: HttpRequest) -> bytes:
    length = request.headers.get("Content-Length", "")
    too_large = Problem.about(413, "too-large", "body", f"is over the limit of {MAX_BYTES:,} bytes")
    if length.isdecimal() and int(length) > MAX_BYTES:
        raise too_large
    # Django takes a chunked body for an empty one.
    chunked = not length and request.META.get("wsgi.input_terminated")
    try:
        body: bytes = (request.META["wsgi.input"] if chunked else request).read(MAX_BYTES + 1)
    except OSError:
        _malformed("was cut short")
    if len(body) > MAX_BYTES:
        raise too_large
    return body


def _malformed(cause: str) -> NoReturn:
    raise Problem.about(400, "malformed", "body", cause) from None


def _too_deep() -> NoReturn:
    _malformed(f"is nested more than {MAX_DEPTH} deep, the limit")


def _check_depth(data: object) -> None:
    level: list[Any] = [data]
    for _ in range(MAX_DEPTH + 1):
        if _NESTING.isdisjoint(map(type, level)):
            return
        level = [*chain.from_iterable(it.values() if type(it) is dict else it for it in level if type(it) in _NESTING)]
    _too_deep()


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(pairs) > MAX_FIELDS:
        _malformed(f"has an object of {len(pairs):,} fields; the limit is {MAX_FIELDS}")
    fields = dict(pairs)
    if len(fields) < len(pairs):
        twice = Counter(name for name, _ in pairs).most_common(1)[0][0]
        _malformed(f"has the field {shown(twice)} twice in one object")
    return fields


def _number(text: str) -> Decimal:
    if len(text) > MAX_NUMBER or len(text.lower().partition("e")[2]) > 4:
        _malformed(f"has a number that is too long or too large: {shown(text)}")
    return Decimal(text)


def _constant(name: str) -> NoReturn:
    _malformed(f"is not valid JSON: {name} is not a number")


_decoder = json.JSONDecoder(
    object_pairs_hook=_object, parse_float=_number, parse_int=lambda text: int(_number(text)), parse_constant=_constant
)
