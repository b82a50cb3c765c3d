"""A draft's impact on real accounts, a chunk at a time. PostgreSQL holds its state, so any process may go on."""

import logging
from collections.abc import Mapping, Sequence

import msgspec
from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from billing import clock
from billing.domain.account.setup import setup_of
from billing.domain.analysis import studies
from billing.eventstore import reading
from billing.models import Bill, Study
from billing.operations import nightly
from billing.queries import drafts
from billing.queries.bill_runs import bill_run, stage_of
from tariffs import queries
from tariffs.domain.validation import findings
from tariffs.domain.versions import Version
from tariffs.models import Draft
from tariffs.operations import CannotRevise, lock_draft

logger = logging.getLogger(__name__)
ACCOUNTS_A_CHUNK = 100  # each is held with its whole stream


def sound_versions(*, draft: Draft, based_on: int) -> list[Version]:
    """Locks the draft. Raises CannotRevise unless it is as it was seen, and fit to bill by."""
    versions = lock_draft(draft=draft, based_on=based_on).versions
    if not versions:
        raise CannotRevise("The draft holds no version.")
    if errors := [str(found) for found in findings(versions, queries.catalogue()) if found.severity == "error"]:
        raise CannotRevise(f"The draft has errors to fix, such as this: {errors[0]}.")
    return versions


@transaction.atomic
def start(*, draft: Draft, based_on: int, actor: str) -> Study:
    """A new study, or the one that is under way."""
    sound_versions(draft=draft, based_on=based_on)
    run = nightly.latest_run()
    study, _ = Study.objects.get_or_create(
        revision_id=based_on,
        tariffs_through=drafts.tariffs_through(),
        finished_at=None,
        defaults={
            "bills_through": Bill.objects.aggregate(last=Max("pk"))["last"] or 0,
            "night": run.night if run else clock.last_night(),
            "started_by": actor,
            "progressed_at": timezone.now(),
        },
    )
    return study


@transaction.atomic
def step(study_id: int) -> bool:
    """Take in the next chunk. False once there is no more to do, or another process is doing it."""
    study = Study.objects.select_for_update(skip_locked=True).filter(pk=study_id, finished_at=None).first()
    if study is None:
        return False
    if not drafts.is_current(study, study.revision.draft.head):
        study.delete()
        return False
    accounts = drafts.accounts_to_study(study.revision.versions, study.night)
    if study.expected is None:
        study.expected = accounts.count()
    rest = accounts.filter(pk__gt=study.last_account)
    chunk = list(rest.values_list("pk", "recent", "back_dated")[:ACCOUNTS_A_CHUNK])
    if chunk:
        _take_in(study, {name: (recent, back_dated) for name, recent, back_dated in chunk})
        study.last_account, study.done = chunk[-1][0], study.done + len(chunk)
    study.body, study.progressed_at = msgspec.json.encode(study.result).decode(), timezone.now()
    if len(chunk) < ACCOUNTS_A_CHUNK:
        study.finished_at = study.progressed_at
    study.save()
    return study.finished_at is None


def _take_in(study: Study, accounts: Mapping[str, Sequence[bool]]) -> None:
    reference, known, versions = reading.reference_data(), reading.last_id(), study.revision.versions
    streams = reading.streams(accounts)
    setups = {name: setup for name, stream in streams.items() if (setup := setup_of(stream.state))}
    day = studies.pricing_day(versions)
    proposed = studies.with_versions(reference, versions)
    references = *(studies.with_versions(each, (), as_of=day) for each in (reference, proposed)), proposed, reference
    governed = {name for name, setup in setups.items() if stage_of(streams[name].state, setup, proposed)}
    theirs = [streams[name] for name in sorted(governed)]
    plain = [bill_run(study.night, each, known) for each in references]
    with_plugins = [bill_run(study.night, each, known, theirs) for each in references]
    for name, setup in setups.items():
        before, after, drafted, published = with_plugins if name in governed else plain
        recent, back_dated = accounts[name]
        try:
            if back_dated:
                studies.count_corrections(study.result, streams[name], setup, published, drafted)
            if recent:
                studies.compare_year(study.result, streams[name], setup, before, after)
        except Exception as error:
            logger.exception("An account could not be studied", extra={"account": name})
            study.result.failed += 1
            study.result.leave_out(name, f"gasbill failed on this account ({type(error).__name__}).")
