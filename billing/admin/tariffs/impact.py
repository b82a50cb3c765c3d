"""What a draft would do to typical customers, and to real accounts."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_POST

from billing import tasks
from billing.domain.analysis.studies import BANDS, StudyResult, pricing_day
from billing.operations import studies
from billing.queries import drafts
from tariffs import queries
from tariffs.admin.editing import seen_revision
from tariffs.admin.pages import CHANGE, page
from tariffs.domain.impact import Change, total_change, typical_impacts
from tariffs.domain.timelines import natural
from tariffs.domain.validation import findings
from tariffs.models import Draft
from tariffs.operations import CannotRevise

PUBLISH = "tariffs.publish_draft"


def _may_study(request: HttpRequest) -> bool:
    return request.user.has_perm(CHANGE) or request.user.has_perm(PUBLISH)


def study_context(request: HttpRequest, draft: Draft) -> dict[str, Any]:
    """For the part of a page that starts a study and shows its progress."""
    head, study = draft.head, drafts.latest_study(draft)
    found = findings(head.versions, queries.catalogue()) if head.is_open else []
    sound = bool(head.versions) and all(finding.severity != "error" for finding in found)
    stale = head.is_open and study is not None and not drafts.is_current(study, head)
    return {
        "findings": found,
        "sound": sound,
        "study": None if stale else study,
        "stale": stale,
        "may_study": head.is_open and sound and _may_study(request),
        "unattended": "continue" in request.GET,
    }


def impact(request: HttpRequest, pk: int) -> HttpResponse:
    draft = get_object_or_404(Draft, pk=pk)
    context = study_context(request, draft)
    if draft.head.is_open and context["sound"]:
        context["typical"] = list(typical_impacts(queries.catalogue(), draft.head.versions))
    if (study := context["study"]) and (study.done or study.finished_at):
        context |= _tables(study.result) | {"day": pricing_day(study.revision.versions)}
    return page(request, "impact", draft.name, draft, tab="impact", **context)


def _tables(result: StudyResult) -> dict[str, Any]:
    rates = [
        (Change(name, totals.before, totals.after), totals.accounts)
        for name, totals in sorted(result.rates.items(), key=lambda item: natural(item[0]))
    ]
    return {
        "rates": rates,
        "accounts": sum(count for _, count in rates),
        "total": total_change("All", [change for change, _ in rates]),
        "codes": [Change(code, totals.before, totals.after) for code, totals in result.codes.items()],
        "bands": [(name, result.bands[name]) for name in BANDS if name in result.bands],
    }


@require_POST
def run_study(request: HttpRequest, pk: int) -> HttpResponse:
    if not _may_study(request):
        raise PermissionDenied
    draft, query = get_object_or_404(Draft, pk=pk), {}
    try:
        study = studies.start(draft=draft, based_on=seen_revision(request), actor=request.user.get_username())
    except CannotRevise as error:
        messages.error(request, str(error))
    else:
        # With no worker to hand it to, each request does a spell of it, and the page asks for the next.
        if not tasks.queue(tasks.run_study, study.pk) and tasks.study_a_while(study.pk):
            query = {"continue": "1"}
    name = "publish" if request.POST.get("tab") == "publish" else "impact"
    return HttpResponseRedirect(reverse(f"admin:tariffs_draft_{name}", args=[pk], query=query))
