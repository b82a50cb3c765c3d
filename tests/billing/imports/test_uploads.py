import io
import re

import pytest
from django.contrib.auth.models import Permission, User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from billing.imports import uploads
from billing.imports.options import ImportOptions
from billing.models import Event, Upload
from tariffs import files
from tariffs.models import Draft


@pytest.fixture
def clerk(db, client):
    def sign_in(name="clerk", *permissions):
        user = User.objects.create(username=name, is_staff=True)
        user.user_permissions.set(Permission.objects.filter(codename__in=permissions or ["add_event"]))
        client.force_login(user, "django.contrib.auth.backends.ModelBackend")

    sign_in()
    return sign_in


def send(client, text, name="reads.csv"):
    return client.post(reverse("admin:billing_import"), {"file": SimpleUploadedFile(name, text.encode())}, follow=True)


def press(client, page, **fields):
    turn = re.search(r'name="turn" value="(\d+)"', page.text)[1]
    return client.post(page.request["PATH_INFO"], {"turn": turn, **fields}, follow=True)


def reads():
    return list(Event.objects.filter(type="meter_read").values_list("date", "actor"))


def test_nothing_is_stored_until_the_preview_is_accepted(client, clerk, customers):
    customers()
    lacking = send(client, "date,reading\n03/02/2011,1100\n")
    assert "no column for meter" in lacking.text
    doubtful = press(client, lacking, given="meter=M1")
    assert "is ambiguous" in doubtful.text and 'name="store"' not in doubtful.text
    preview = press(client, doubtful, given="meter=M1", date_order="dmy")
    assert "meter_read: meter M1, reading 1100" in preview.text and not reads()
    assert "out of date" in press(client, doubtful, store="all").text and not reads()
    assert "1 event recorded" in press(client, preview, store="all").text
    assert [(str(day), actor) for day, actor in reads()] == [("2011-02-03", "clerk")]


def test_refused_rows_are_shown_as_text_and_can_be_downloaded(client, clerk, customers):
    customers()
    preview = send(client, "meter,date,reading\nM1,2011-01-31,1100\n<img src=x>,2011-01-31,5\n")
    assert "&lt;img src=x&gt;&#x27; is not a known meter" in preview.text and "<img src=x>" not in preview.text
    assert "reading 5 <span" in preview.text and "reading 1100</td>" in preview.text
    assert "Nothing was stored" in press(client, preview, store="all").text and not reads()
    address = preview.request["PATH_INFO"]
    assert "1 row of 2 refused" in press(client, client.get(address), store="good").text and len(reads()) == 1
    assert b"<img src=x>,2011-01-31,5" in client.get(f"{address}refused/?name=reads.refused.csv").getvalue()


def test_an_upload_is_its_senders_alone(client, clerk):
    address = send(client, "meter,date,reading\n").request["PATH_INFO"]
    clerk("other")
    assert client.get(address).status_code == 404
    clerk("reader", "view_event")
    assert client.get(reverse("admin:billing_import")).status_code == 403


@pytest.mark.parametrize("permissions, drafts", [(["add_event"], 0), (["add_event", "add_draft"], 1)])
def test_a_tariff_file_needs_leave_to_draft(client, clerk, permissions, drafts):
    clerk("analyst", *permissions)
    press(client, send(client, (files.DATA / "taxes.toml").read_text(), "taxes.toml"), store="all")
    assert Draft.objects.filter(name="taxes.toml").count() == drafts


def test_work_that_keeps_dying_is_given_up(db):
    upload = uploads.create(name="a.csv", size=1, content=io.BytesIO(b"a"), options=ImportOptions(), actor="clerk")
    Upload.objects.update(attempts=uploads.ATTEMPTS)
    uploads.work(upload.pk)
    assert "cut short" in Upload.objects.get().error
