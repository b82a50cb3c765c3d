"""What customers are sent: each document as a page and a PDF, its emails, and a night's files for the printer."""

import zipfile
from collections.abc import Iterator, Sequence
from datetime import date
from io import RawIOBase
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_POST

from billing import clock, tasks
from billing.admin.hooks import ACCOUNT_PANELS, HOME_FIGURES, SIDEBAR, Figure, MenuItem, Panel
from billing.admin.lists import Column, Filters, Keyset, choice, listing, table
from billing.admin.pages import account_trail, account_url, actor, page, route, url
from billing.admin.receivables import Clocks
from billing.documents import envelopes, pdf, statements
from billing.documents.layout import Document
from billing.domain.history import History
from billing.domain.outcomes import ReminderIssued
from billing.domain.parsing import read_day
from billing.domain.setup import Setup
from billing.models import Account, Event, Mailing, PrintJob, Run
from billing.operations import mailing, printing
from billing.roles import RECORD, VIEW_ACCOUNTS, VIEW_BILLS

LANGUAGES = {"en": "English", "fr": "Français"}
AT_ONCE = 25  # a printing of no more documents than this is done while the clerk waits
MOST_COUNTED = 1000


def document_url(event: int) -> str:
    return url("billing_document", event)


ATTEMPT_COLUMNS = (
    Column("State", lambda row: row.get_state_display()),
    Column("To", lambda row: row.address),
    Column("Last tried", lambda row: row.tried_at, style="tight"),
    Column("Attempts", lambda row: row.attempts, style="number"),
    Column("Asked by", lambda row: row.requested_by),
    Column("Trouble", lambda row: row.error),
)
MAILING_COLUMNS = (
    Column("Document", lambda row: row.subject.rpartition(" · ")[2] or "Open", lambda row: document_url(row.event_id)),
    Column("Account", lambda row: row.account_id, lambda row: account_url(row.account_id), "tight"),
    *ATTEMPT_COLUMNS,
)
REMINDER_COLUMNS = (
    Column("Date", lambda record: record.event.date, lambda record: document_url(record.id), "tight"),
    Column("Stage", lambda record: record.event.stage, style="number"),
    Column("Overdue", lambda record: record.event.overdue, style="money"),
)


class MailingFilters(Filters):
    account = forms.CharField(required=False)
    state = choice("State", Mailing.State.choices)


class PrintForm(forms.Form):
    everyone = forms.BooleanField(label="Also for accounts that have an email address", required=False)
    duplex = forms.BooleanField(label="Two-sided: start each document on a sheet of its own", required=False)


@route("billing/document/<int:event_id>/", "billing_document", VIEW_BILLS)
def document_page(request: HttpRequest, event_id: int) -> HttpResponse:
    event = get_object_or_404(Event, pk=event_id, type__in=envelopes.TYPES)
    account = Account.objects.filter(pk=event.stream).first()
    mailings = Mailing.objects.filter(event=event).order_by("-pk")
    return show(
        request,
        envelopes.contents(event, language=_language(request)),
        account,
        event=event,
        mailings=table(mailings, ATTEMPT_COLUMNS),
        no_mail=mailing.switched_off() or ("" if account and account.email else "The account has no email address."),
        may_send=request.user.has_perm(RECORD),
    )


@route("billing/account/<name:name>/statement/document/", "billing_statement_document", VIEW_ACCOUNTS)
def statement_page(request: HttpRequest, name: str) -> HttpResponse:
    account, clocks = get_object_or_404(Account, pk=name), Clocks(request.GET)
    chosen: dict[str, Any] = {"first_day": None, "last_day": clock.today(), **clocks.chosen()}
    if clocks.errors:  # which that page shows
        return redirect(f"{url('billing_account_statement', name)}?{request.GET.urlencode()}")
    return show(request, [statements.statement(name, **chosen, language=_language(request))], account)


def show(request: HttpRequest, documents: Sequence[Document], account: Account | None, **context: Any) -> HttpResponse:
    """As a page or, with `?format=pdf`, as a file."""
    first = documents[0]
    if request.GET.get("format") == "pdf":
        return pdf.response(documents)
    others = {code: name for code, name in LANGUAGES.items() if code != first.language}
    context |= {"documents": documents, "languages": others, "unnamed": not first.issuer[0]}
    return page(request, "admin/billing/document.html", first.reference, account_trail(account), **context)


def _language(request: HttpRequest) -> str | None:
    return asked if (asked := request.GET.get("language")) in LANGUAGES else None


@route("billing/document/<int:event_id>/send/", "billing_document_send", VIEW_BILLS, RECORD)
@require_POST
def send(request: HttpRequest, event_id: int) -> HttpResponse:
    event = get_object_or_404(Event, pk=event_id, type__in=envelopes.TYPES)
    try:
        mailing.request(event=event, actor=actor(request))
    except mailing.CannotSend as error:
        messages.error(request, str(error))
    else:
        if tasks.queue(tasks.send_document, event.pk):
            messages.success(request, "It is on its way. Load this page again to see that it has gone.")
        else:
            messages.warning(request, "The workers cannot be reached. It goes when they are back.")
    return redirect(document_url(event.pk))


@route("billing/mailing/", "billing_mailing_changelist", VIEW_BILLS)
def mailings(request: HttpRequest) -> HttpResponseBase:
    filters = MailingFilters(request.GET)
    return listing(
        request,
        "Emails",
        Keyset(Mailing.objects.filter(**filters.chosen()), ("-id",)),
        MAILING_COLUMNS,
        filters=filters,
        help=mailing.switched_off() or "Bills and reminders go out by themselves. One that fails is printed instead.",
        empty="No email matches." if filters.chosen() else "Nothing has been emailed yet.",
    )


@route("billing/run/<slug:night>/print/", "billing_run_print", VIEW_BILLS)
def print_page(request: HttpRequest, night: str) -> HttpResponse:
    try:
        run = get_object_or_404(Run, pk=read_day(night))
    except ValueError:
        raise Http404 from None
    form = PrintForm(request.POST if request.method == "POST" else None)
    may_print = request.user.has_perm(RECORD) and run.finished_at is not None
    if may_print and form.is_valid():
        _start_printing(request, run.night, form.cleaned_data)
        return redirect(request.path)
    jobs = list(PrintJob.objects.filter(night=run.night).order_by("-pk"))
    trail = [("Nightly runs", url("billing_run_changelist")), (str(run), url("billing_run_change", run.night))]
    context = {"run": run, "form": form, "jobs": jobs, "may_print": may_print, "no_mail": mailing.switched_off()}
    busy = any(job.finished_at is None for job in jobs)
    return page(request, "admin/billing/printing.html", "Print", trail, busy=busy, kept=printing.KEPT.days, **context)


def _start_printing(request: HttpRequest, night: date, choices: dict[str, bool]) -> None:
    if PrintJob.objects.filter(night=night, finished_at=None, **choices).exists():
        return
    job = printing.plan(night=night, actor=actor(request), **choices)
    if not job.expected:
        messages.info(request, "That night has nothing to print" + ("." if job.everyone else " for these accounts."))
        return
    job.save()
    more = job.expected > AT_ONCE or printing.step(job.pk)
    if more and not tasks.queue(tasks.print_documents, job.pk):
        messages.warning(request, "The workers cannot be reached. The files are made when they are back.")


@route("billing/printing/<int:job_id>/", "billing_printing_download", VIEW_BILLS)
def download(request: HttpRequest, job_id: int) -> HttpResponseBase:
    """One PDF, or a zip of them that is never whole in memory."""
    job = get_object_or_404(PrintJob, pk=job_id, finished_at__isnull=False)
    ids = list(job.files.order_by("pk").values_list("pk", flat=True))
    name, kind = (f"documents-{job.night}.zip", "application/zip")
    contents = (bytes(job.files.get(pk=pk).content) for pk in ids)
    if len(ids) == 1:
        name, kind = printing.file_name(job, 1), pdf.MEDIA_TYPE
    headers = {"Content-Disposition": str(content_disposition_header(True, name))}
    return StreamingHttpResponse(contents if len(ids) == 1 else _zipped(job, contents), kind, headers=headers)


class _Pipe(RawIOBase):
    """Takes what a zip file writes, until it is sent on."""

    def __init__(self) -> None:
        self.held = bytearray()

    def write(self, data: Any) -> int:
        self.held += data
        return len(data)

    def drain(self) -> bytes:
        data, self.held = bytes(self.held), bytearray()
        return data


def _zipped(job: PrintJob, contents: Iterator[bytes]) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for place, content in enumerate(contents, 1):
            archive.writestr(printing.file_name(job, place), content)
            yield pipe.drain()
    yield pipe.drain()


def _reminders(request: HttpRequest, history: History, setup: Setup) -> Iterator[Panel]:
    if found := [record for record in reversed(history.records) if isinstance(record.event, ReminderIssued)]:
        yield Panel("Reminders", "admin/billing/account/reminders.html", {"table": table(found[:6], REMINDER_COLUMNS)})


def _unsent(today: date) -> Iterator[Figure]:
    lately = Mailing.objects.filter(tried_at__gt=timezone.now() - printing.KEPT)
    for state, label in (
        (Mailing.State.FAILED, "Emails that failed this week"),
        (Mailing.State.WAITING, "Emails held up"),
    ):
        if count := lately.filter(state=state)[:MOST_COUNTED].count():
            shown = f"{count:,}{' or more' if count == MOST_COUNTED else ''}"
            yield Figure(label, shown, url("billing_mailing_changelist", state=state))


SIDEBAR["Records"].append(MenuItem("Emails", "mail", "billing_mailing_changelist", VIEW_BILLS))
ACCOUNT_PANELS.append(_reminders)
HOME_FIGURES.append(_unsent)
