"""Cursor pages. None counts its rows or skips by offset, so the last costs what the first does."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import msgspec
from django.db.models import F, Func, Model, QuerySet, TextField, Value
from django.db.models.lookups import GreaterThan
from rest_framework.utils.urls import replace_query_param

from billing.api import parameters
from billing.api.problems import Problem
from billing.api.views import ApiView

Row = TypeVar("Row", bound=Model)
DEFAULT_SIZE, MAX_SIZE = 100, 1000


def limit() -> parameters.IntegerParameter:
    return parameters.IntegerParameter(f"The most items on the page; by default {DEFAULT_SIZE}.", most=MAX_SIZE)


class PageQuery(parameters.Query):
    cursor = parameters.TextParameter("Where to go on from, as it stands in `next`.", length=1000)
    limit = limit()


def filters(view: ApiView, **lookups: str) -> dict[str, Any]:
    """The query's other parameters, for `QuerySet.filter`: under their own names, or those in `lookups`."""
    return {lookups.get(name, name): value for name, value in view.query.items() if name not in ("cursor", "limit")}


def page(
    view: ApiView, rows: QuerySet[Row], *, order: dict[str, type], show: Callable[[Row], object]
) -> dict[str, Any]:
    """`order` gives the fields, with their types, of a unique key that an index can supply in order."""
    if after := position(view, *order.values()):
        rows = rows.filter(GreaterThan(_row(map(F, order)), _row(map(Value, after))))
    found = list(rows.order_by(*order)[: size(view) + 1])
    return cut(view, found, key=lambda row: [getattr(row, field) for field in order], show=show)


def size(view: ApiView) -> int:
    return int(view.query.get("limit", DEFAULT_SIZE))


def position(view: ApiView, *types: type) -> tuple[Any, ...] | None:
    """The key of the last item on the page before."""
    if "cursor" not in view.query:
        return None
    try:
        text = urlsafe_b64decode(view.query["cursor"] + "==")
        after: tuple[Any, ...] = msgspec.json.decode(text, type=tuple[types])  # type: ignore[valid-type]
        if not any("\0" in str(each) for each in after):
            return after
    except (ValueError, msgspec.DecodeError):
        pass
    raise Problem.about(400, "invalid-parameter", "cursor", "is not one that this list gave. Follow `next`")


def cut(
    view: ApiView, found: Sequence[Any], *, key: Callable[[Any], Sequence[Any]], show: Callable[[Any], object]
) -> dict[str, Any]:
    """A page of items that are in order and after the cursor, with one to spare if there are more."""
    items, following = found[: size(view)], None
    if len(found) > len(items):
        cursor = urlsafe_b64encode(msgspec.json.encode(key(items[-1]))).decode().rstrip("=")
        following = replace_query_param(view.request.build_absolute_uri(), "cursor", cursor)
    return {"results": [show(item) for item in items], "next": following}


def _row(values: Any) -> Func:
    return Func(*values, function="row", output_field=TextField())
