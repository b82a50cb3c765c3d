"""Where an app adds to the clerk's pages. It fills these from its own `admin` module.

Its pages come from `billing.admin.pages`, its lists from `billing.admin.lists`, and every event type that it registers
has a form already: `pages.record_url` leads there, and `billing.wording` holds the titles and labels.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

from django.http import HttpRequest

from billing.domain.account.setup import Setup
from billing.domain.account.stream import EventStream
from billing.models import Hold
from billing.roles import RECORD

Tone = Literal["", "good", "warning", "error"]


@dataclass(frozen=True)
class Link:
    label: str
    url: str
    permission: str = RECORD  # without which it is not shown


@dataclass(frozen=True)
class MenuItem:
    title: str
    icon: str  # a Material Symbols name
    url_name: str
    permission: str


@dataclass(frozen=True)
class HoldType:
    title: str
    # The likeliest first. It is called for each row, so it makes no query.
    remedies: Callable[[Hold], Iterable[Link]] = lambda hold: ()


@dataclass(frozen=True)
class Panel:
    """A section of an account's page."""

    title: str
    template: str
    context: Mapping[str, Any] = field(default_factory=dict)  # the template finds it in `panel.context`


@dataclass(frozen=True)
class HomeFigure:
    """A line under "Needs attention" on the home page. Give none when all is well."""

    label: str
    value: str
    url: str
    tone: Tone = "warning"


SIDEBAR: dict[str, list[MenuItem]] = {"": [], "Customers": [], "Gas": [], "Records": [], "Tariffs": [], "Access": []}
HOLD_CAUSES: dict[str, HoldType] = {}
ACCOUNT_PANELS: list[Callable[[HttpRequest, EventStream, Setup], Iterable[Panel]]] = []
ACCOUNT_ACTIONS: list[Callable[[EventStream, Setup], Iterable[Link]]] = []
HOME_FIGURES: list[Callable[[date], Iterable[HomeFigure]]] = []  # each is given today's date
