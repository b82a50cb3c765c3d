"""What was billed in GJ. A tally adds up volumes whatever their unit, so pages take this part out of it."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from billing.domain.days import add_months, month_name
from billing.domain.events.base import type_name
from billing.domain.events.outcomes import BillIssued, MonthRestated
from billing.eventstore import reading
from billing.models import Contract, Event, Tally
from tariffs.domain.lines import ZERO

TallyKey = tuple[date, str, str]  # the night, month and kind


def by_tally(first_month: str) -> dict[TallyKey, Decimal]:
    """The GJ within each tally's volume, for that month and the later ones."""
    rates = {each.schedule for each in reading.reference_data().catalogue.versions if each.volume_unit == "GJ"}
    accounts = Contract.objects.filter(rates__overlap=list(rates)).values_list("account_id", flat=True)
    rows = Event.objects.filter(
        stream__in=set(accounts),
        type__in=[type_name(BillIssued), type_name(MonthRestated)],
        # A correction may rename its month to the next one, and is counted from the bill that it corrects.
        date__gte=add_months(date.fromisoformat(f"{first_month}-01"), -1),
    )
    before: dict[tuple[str, date], Decimal] = {}
    found: dict[TallyKey, Decimal] = {}
    for row in rows.order_by("stream", "position"):
        event = row.event
        if isinstance(event, MonthRestated) or (isinstance(event, BillIssued) and not event.topic):
            now = sum((each.volume for each in event.measures if each.rate in rates), ZERO)
            if isinstance(event, BillIssued) and (month := month_name(event.last_day)) >= first_month:
                key = event.date, month, event.kind
                found[key] = found.get(key, ZERO) + now - before.get((row.stream, event.slot), ZERO)
            before[row.stream, event.slot] = now
    return found


def in_cubic_metres(tallies: Sequence[Tally]) -> Sequence[Tally]:
    """The same tallies, for showing, with their GJ taken out."""
    energy = by_tally(min(each.month for each in tallies)) if tallies else {}
    for each in tallies:
        each.volume -= energy.get((each.date, each.month, each.kind), ZERO)
    return tallies
