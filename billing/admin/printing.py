"""A night's documents as files for the printer."""

import zipfile
from collections.abc import Iterator
from datetime import date
from io import RawIOBase
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from billing import tasks
from billing.admin.pages import actor, page, route
from billing.admin.runs import run_of, run_url, runs_trail
from billing.documents import pdf
from billing.models import PrintJob
from billing.operations import mailing, printing
from billing.roles import RECORD, VIEW_BILLS
from tariffs.admin.downloads import attachment

AT_ONCE = 25  # a printing of no more documents than this is done while the clerk waits


class PrintForm(forms.Form):
    everyone = forms.BooleanField(label="Also for accounts that have an email address", required=False)
    duplex = forms.BooleanField(label="Two-sided: start each document on a sheet of its own", required=False)


@route("billing/run/<slug:night>/print/", "billing_run_print", VIEW_BILLS)
def print_page(request: HttpRequest, night: str) -> HttpResponse:
    run = run_of(night)
    form = PrintForm(request.POST if request.method == "POST" else None)
    may_print = request.user.has_perm(RECORD) and run.finished_at is not None
    if may_print and form.is_valid():
        _start_printing(request, run.night, form.cleaned_data)
        return redirect(request.path)
    jobs = list(PrintJob.objects.filter(night=run.night).order_by("-pk"))
    trail = [*runs_trail(), (str(run), run_url(run))]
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
    return StreamingHttpResponse(contents if len(ids) == 1 else _zipped(job, contents), headers=attachment(name, kind))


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
