"""Which accounts and bills a draft's versions reach."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

from django.db.models import Exists, Max, OuterRef, Q, QuerySet

from billing.models import Account, Bill, Contract, Study
from tariffs import queries
from tariffs.domain.catalogue import WIDEST_WINDOW
from tariffs.domain.versions import Version
from tariffs.models import Draft, DraftRevision, TariffVersion

YEAR = timedelta(366)


def tariffs_through() -> int:
    return TariffVersion.objects.aggregate(last=Max("pk"))["last"] or 0


def latest_study(draft: Draft) -> Study | None:
    return Study.objects.filter(revision__draft=draft).order_by("pk").last()


def is_current(study: Study, head: DraftRevision) -> bool:
    """Whether the draft, and the tariffs that it was compared with, are still the same."""
    return (study.revision_id, study.tariffs_through) == (head.pk, tariffs_through())


def finished_study(head: DraftRevision) -> Study | None:
    studies = Study.objects.filter(revision=head, tariffs_through=tariffs_through(), finished_at__isnull=False)
    return studies.order_by("pk").last()


def _rates(versions: Sequence[Version]) -> list[Version]:
    """Every version of the rates that the draft holds, or whose riders it holds."""
    drafted, known = {each.schedule for each in versions}, [*queries.catalogue().versions, *versions]
    reached = {each.schedule for each in known if drafted & {each.schedule, *each.riders}}
    return [each for each in known if each.schedule in reached]


def _reached(versions: Sequence[Version]) -> QuerySet[Account]:
    if any(version.kind in ("terms", "tax") for version in versions):
        return Account.objects.all()
    rates = sorted({version.schedule for version in _rates(versions)})
    on_rates = Contract.objects.filter(account=OuterRef("pk"), rates__overlap=rates)
    # A plug-in's rules may read any schedule.
    return Account.objects.filter(Exists(on_rates) | Q(stream__stage__gt=0))


def _billed_under(versions: Sequence[Version]) -> Q:
    first = min(version.starts for version in versions)
    if any(each.kind == "tax" or each.price_change == "by_day" for each in _rates(versions)):
        # A closing read, or a settlement's tax, can fall after the month's end.
        return Q(date__gte=first) & (Q(last_day__gte=first - WIDEST_WINDOW) | ~Q(topic=""))
    return Q(date__gte=first, last_day__gte=first)


def bills_in_reach(versions: Sequence[Version]) -> QuerySet[Bill]:
    """Those that the versions may change. None, unless they are back-dated."""
    if not versions:
        return Bill.objects.none()
    return Bill.objects.filter(_billed_under(versions), account__in=_reached(versions))


def accounts_to_study(versions: Sequence[Version], night: date) -> QuerySet[Any]:
    """Those in the versions' reach that were billed in the last year (`recent`), or under them (`back_dated`)."""
    bills = Bill.objects.filter(account=OuterRef("pk"))
    return (
        _reached(versions)
        .annotate(
            recent=Exists(bills.filter(last_day__gt=night - YEAR)),
            back_dated=Exists(bills.filter(_billed_under(versions))),
        )
        .filter(Q(recent=True) | Q(back_dated=True))
        .order_by("pk")
    )
