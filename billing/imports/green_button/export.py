"""An account's usage and bills as a Green Button feed.

    body = account_feed("A1")  # bytes, to be served as CONTENT_TYPE; raises Account.DoesNotExist

Each contract is a usage point, with the volumes that its months were last measured at. Each bill is a usage summary.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time
from decimal import ROUND_HALF_UP, Decimal
from typing import Any
from urllib.parse import quote
from uuid import NAMESPACE_URL, uuid5
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from django.utils import timezone

from billing.domain.days import DAY, GAS_DAY_STARTS, GAS_ZONE, each_day
from billing.domain.event import type_name
from billing.domain.outcomes import BillIssued, Measure, MonthRestated
from billing.imports.green_button import espi
from billing.log import reading
from billing.models import Account

CONTENT_TYPE = "application/atom+xml"
Content = Sequence[tuple[str, Any]]  # elements in the schema's order, each with its text or its own content

_ROOT = "/espi/1_1/resource"
_LOCAL_TIME, _READING_TYPE = f"{_ROOT}/LocalTimeParameters/1", f"{_ROOT}/ReadingType/1"
_VOLUME_PLACES = 3
_EASTERN: Content = (
    ("dstEndRule", "B40E2000"),
    ("dstOffset", 3600),
    ("dstStartRule", "360E2000"),
    ("tzOffset", -18000),
)
_VOLUMES: Content = (
    *(("accumulationBehaviour", espi.DELTA), ("commodity", espi.NATURAL_GAS), ("currency", espi.CAD)),
    *(("flowDirection", 1), ("powerOfTenMultiplier", -_VOLUME_PLACES), ("uom", espi.CUBIC_METRES)),
)


def account_feed(account: str, *, first_day: date | None = None, last_day: date | None = None) -> bytes:
    """Of the billing months that end between those days."""
    holder = Account.objects.get(pk=account)
    records = reading.records([account], types=[type_name(BillIssued), type_name(MonthRestated)])
    events = [record.event for record in records if isinstance(record.event, BillIssued | MonthRestated)]
    events = [event for event in events if (first_day or date.min) <= event.last_day <= (last_day or date.max)]
    bills = [event for event in events if isinstance(event, BillIssued)]
    months = {event.slot: event.measures for event in events if not getattr(event, "topic", "")}
    customer = f"{_ROOT}/RetailCustomer/{quote(account, safe='')}"
    feed = _Feed(customer, f"Gas use and bills of account {account}")
    feed.add(_LOCAL_TIME, "Eastern time", "LocalTimeParameters", _EASTERN)
    feed.add(_READING_TYPE, "Natural gas, m³", "ReadingType", _VOLUMES)
    # An account that only holds a pool has bills and no contract.
    titles = {name: espi.CONTRACT_TITLE + name for name in sorted(holder.contracts.values_list("id", flat=True))}
    titles = titles or {account: f"Account {account}"}
    points = {name: f"{customer}/UsagePoint/{quote(name, safe='')}" for name in titles}
    for name, point in points.items():
        measures = [each for slot in sorted(months) for each in months[slot] if each.contract == name]
        _add_point(feed, point, titles[name], measures)
    for bill in bills:
        point = next((points[each.contract] for each in bill.measures if each.contract in points), min(points.values()))
        feed.add(f"{point}/UsageSummary/{bill.number}", bill.describe(), "UsageSummary", _summary(bill))
    indent(feed.root)
    return bytes(tostring(feed.root, encoding="utf-8", xml_declaration=True))


class _Feed:
    def __init__(self, address: str, title: str) -> None:
        self.now = f"{timezone.now().astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        self.root = Element("feed", xmlns=espi.ATOM)
        _fill(self.root, [*self._heading(address, title), ("author", [("name", "gasbill")])])
        SubElement(self.root, "link", rel="self", href=address)

    def add(self, address: str, title: str, resource: str, content: Content, related: Sequence[str] = ()) -> None:
        entry = SubElement(self.root, "entry")
        _fill(entry, [*self._heading(address, title), ("published", self.now)])
        for rel, href in ("self", address), ("up", address.rpartition("/")[0]), *(("related", to) for to in related):
            SubElement(entry, "link", rel=rel, href=href)
        _fill(SubElement(SubElement(entry, "content", type="application/xml"), resource, xmlns=espi.ESPI), content)

    def _heading(self, address: str, title: str) -> Content:
        return ("id", uuid5(NAMESPACE_URL, address).urn), ("title", title), ("updated", self.now)


def _fill(parent: Element, content: Content) -> None:
    for name, value in content:
        child = SubElement(parent, name)
        if isinstance(value, list | tuple):
            _fill(child, value)
        else:
            child.text = str(value)


def _add_point(feed: _Feed, point: str, title: str, measures: Sequence[Measure]) -> None:
    related = [f"{point}/MeterReading", f"{point}/UsageSummary", _LOCAL_TIME]
    feed.add(point, title, "UsagePoint", [("ServiceCategory", [("kind", espi.GAS)])], related)
    blocks = f"{point}/MeterReading/1/IntervalBlock"
    feed.add(f"{point}/MeterReading/1", "Volumes billed", "MeterReading", [], [blocks, _READING_TYPE])
    for measure in measures:
        if measure.first_day <= measure.last_day:
            content = [("interval", _period(measure.first_day, measure.last_day)), *_readings(measure)]
            feed.add(f"{blocks}/{measure.last_day}", f"Use to {measure.last_day}", "IntervalBlock", content)


def _readings(measure: Measure) -> Iterator[tuple[str, Content]]:
    spans = [(measure.first_day, measure.last_day, measure.volume)]
    if measure.daily and sum(measure.daily) == measure.volume:
        days = each_day(measure.first_day, measure.last_day)
        spans = [(day, day, volume) for day, volume in zip(days, measure.daily, strict=False)]
    quality = [("ReadingQuality", [("quality", espi.ESTIMATED)])] if measure.estimated else []
    for first, last, volume in spans:
        value = _whole(volume, _VOLUME_PLACES)
        yield "IntervalReading", [*quality, ("timePeriod", _period(first, last)), ("value", value)]


def _summary(bill: BillIssued) -> Content:
    details = [
        [("amount", _whole(line.amount, espi.MONEY_PLACES)), ("note", f"{line.code} {line.subject}".strip())]
        for line in bill.lines
    ]
    volume = (
        *(("powerOfTenMultiplier", -_VOLUME_PLACES), ("uom", espi.CUBIC_METRES)),
        ("value", _whole(bill.volume, _VOLUME_PLACES)),
    )
    return [
        ("billingPeriod", _period(bill.first_day, bill.last_day)),
        ("billLastPeriod", _whole(bill.total, espi.MONEY_PLACES)),
        *(("costAdditionalDetailLastPeriod", detail) for detail in details),
        ("currency", espi.CAD),
        ("overallConsumptionLastPeriod", volume),
        ("qualityOfReading", espi.ESTIMATED if bill.estimated else espi.VALID),
        ("statusTimeStamp", _start(bill.date)),
    ]


def _period(first: date, last: date) -> Content:
    return ("duration", _start(last + DAY) - _start(first)), ("start", _start(first))


def _start(day: date) -> int:
    return int(datetime.combine(day, time(GAS_DAY_STARTS), GAS_ZONE).timestamp())


def _whole(number: Decimal, places: int) -> int:
    return int(number.scaleb(places).to_integral_value(ROUND_HALF_UP))
