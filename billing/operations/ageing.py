from django.db import transaction
from django.utils import timezone
from msgspec import structs

from billing.eventstore import locks, sql
from billing.models import Ageing, Arrears, Run
from billing.operations import nightly
from billing.queries.receivables import ageing_of_all
from tariffs.domain.lines import NO_MONEY

BUCKETS = ("current", "days_30", "days_60", "days_90")


def behind() -> Run | None:
    """The latest run, if it has finished since the ageing was made."""
    run = nightly.latest_run()
    return run if run and run.finished_at and not Ageing.objects.filter(made_at__gte=run.finished_at).exists() else None


@transaction.atomic
def refresh() -> None:
    """Age every account as of the latest night, unless that is done or being done."""
    if not locks.ageing() or not (run := behind()):
        return
    totals, arrears, started = [NO_MONEY] * 5, [], timezone.now()
    for account, aged in ageing_of_all(day=run.night):
        amounts = structs.astuple(aged)
        totals = [total + amount for total, amount in zip(totals, amounts, strict=True)]
        if any(amounts[1:4]):
            arrears.append((account, *amounts[:4]))
    sql.rows(f"delete from {Arrears._meta.db_table}")
    sql.copy(Arrears._meta.db_table, ("account_id", *BUCKETS), arrears)
    Ageing.objects.all().delete()
    Ageing.objects.create(day=run.night, made_at=started, **dict(zip((*BUCKETS, "credit"), totals, strict=True)))
