"""The OpenAPI description. Events' schemas come from the definitions that parse them, and answers' from their types."""

from collections.abc import Iterable
from http import HTTPStatus
from inspect import cleandoc
from typing import Any

import msgspec
from drf_spectacular.utils import OpenApiResponse

from billing import plugins
from billing.api import access
from billing.api.problems import MEDIA_TYPE, TITLES, ProblemDocument
from billing.domain.events import EventVoided, MeterEvent
from billing.domain.events.base import Event, type_name
from billing.domain.events.fields import Number, WholeNumber, Words
from billing.domain.events.parsing import MAX_ENTRIES, Field, fields_of
from billing.models import Scope

Schema = dict[str, Any]
REFERENCE = "#/components/schemas/{name}"
DATE: Schema = {"type": "string", "format": "date"}
DECIMAL: Schema = {"type": ["string", "number"], "examples": ["1234.5"]}
_COMMON = {
    "date": "The gas day on which it happened or takes effect.",
    "key": "The sender's own id. The same key and content again is a repeat; with other content, a conflict.",
    "replaces": "The key of an event that this one supersedes, or `event:` and its id.",
}
_INTRODUCTION = """\
Send `Authorization: Bearer KEY`. Decimals travel as strings; a JSON number is read exactly. Dates are gas days.

An error is an RFC 9457 problem document. Its `errors` name each item, field and cause, and its `type` ends in one of:

"""
_DOCUMENT = "x-document"


def of(document: type) -> Schema:
    """A reference to the schema of a TypedDict, which is published under its name."""
    return {_DOCUMENT: document}  # until `complete` gathers it


def page_of(document: type) -> Schema:
    following = {"type": ["string", "null"], "description": "The address of the next page, or null on the last."}
    return {
        "type": "object",
        "required": ["results", "next"],
        "properties": {"results": {"type": "array", "items": of(document)}, "next": following},
    }


def of_event(kind: type[Event] | None) -> Schema:
    """Of any type, if none is given."""
    return _reference(kind.__name__ if kind else "Event")


def problems(statuses: Iterable[int]) -> dict[tuple[int, str], OpenApiResponse]:
    ours = {(code, MEDIA_TYPE): OpenApiResponse(of(ProblemDocument), HTTPStatus(code).phrase) for code in statuses}
    too_long = OpenApiResponse({"type": "string"}, "The web server's own refusal of an address that is too long.")
    return dict(sorted({**ours, (414, "text/html"): too_long}.items()))


def description(docstring: str | None, scope: Scope | None) -> str:
    return "\n\n".join(filter(None, [cleandoc(docstring or ""), scope and f"Scope: `{scope}`."]))


def complete(result: Schema, **unused: Any) -> Schema:
    """drf-spectacular's post-processing hook: adds what the routes refer to."""
    named: dict[str, type] = {}
    result["paths"] = _with_references(result["paths"], named)
    _, documents = msgspec.json.schema_components(named.values(), ref_template=REFERENCE)
    events = {kind.__name__: _event(kind) for kind in plugins.public_types().values()}
    if twice := documents.keys() & events.keys():
        raise TypeError(f"An event and an answer are both named {twice.pop()}")
    mapping = {name: REFERENCE.format(name=kind.__name__) for name, kind in plugins.public_types().items()}
    any_event = {
        "type": "object",
        "required": ["type"],
        "oneOf": [_reference(name) for name in events],
        "discriminator": {"propertyName": "type", "mapping": mapping},
    }
    components = result.setdefault("components", {})
    components.setdefault("schemas", {}).update({**documents, "Event": any_event, **events})
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for operations in result["paths"].values():
        for operation in operations.values():
            operation["security"] = [{"key": []}]
            if "requestBody" in operation:
                operation["requestBody"]["required"] = True
    result["info"]["description"] = _INTRODUCTION + "".join(f"- `{kind}`: {title}\n" for kind, title in TITLES.items())
    return result


def _with_references(value: Any, named: dict[str, type]) -> Any:
    """Puts a reference in place of each result of `of`, and adds its type to `named`."""
    if isinstance(value, list):
        return [_with_references(each, named) for each in value]
    if not isinstance(value, dict):
        return value
    if document := value.get(_DOCUMENT):
        named[document.__name__] = document
        return _reference(document.__name__)
    return {key: _with_references(each, named) for key, each in value.items()}


def _reference(name: str) -> Schema:
    return {"$ref": REFERENCE.format(name=name)}


def _event(kind: type[Event]) -> Schema:
    fields = fields_of(kind)
    scope = access.scope_of(kind) if kind is not EventVoided else None
    return {
        "type": "object",
        "title": type_name(kind),
        "description": description(kind.__doc__, scope),
        "required": [name for name, field in fields.items() if field.required],
        "properties": {
            "type": {"type": "string", "const": type_name(kind)},
            **{name: _field(kind, field) for name, field in fields.items()},
        },
        "additionalProperties": False,
    }


def _field(kind: type[Event], field: Field) -> Schema:
    schema = _value(field)
    if field.name in _COMMON:
        schema["description"] = _COMMON[field.name]
    if field.name == "date" and issubclass(kind, MeterEvent):
        schema = {
            "anyOf": [DATE, {"type": "string", "format": "date-time"}],
            "description": "The gas day, or a time with its offset from UTC, which is put in its gas day.",
        }
    return schema if field.required else {"anyOf": [schema, {"type": "null"}]}


def _value(field: Field) -> Schema:
    match field.kind, field.limit:
        case _, Words(length=length, email=email):
            return {"type": "string", "minLength": 1, "maxLength": length, **({"format": "email"} if email else {})}
        case _, WholeNumber(least=least, most=most):
            return {"type": "integer", "minimum": least, "maximum": most}
        case _, Number(digits=digits, places=places, signed=signed):
            pattern = f"^{'-?' if signed else ''}[0-9]{{1,{digits}}}(\\.[0-9]{{1,{places}}})?$"
            return {**DECIMAL, "pattern": pattern, **({} if signed else {"minimum": 0})}
        case "choice", _:
            return {"type": "string", "enum": list(field.choices)}
        case "prices", _:
            return {"type": "object", "additionalProperties": DECIMAL, "maxProperties": MAX_ENTRIES}
        case "date", _:
            return dict(DATE)
    return {"type": "boolean"}
