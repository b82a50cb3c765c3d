"""The pages, used through the fields that they really show."""

import csv
from decimal import Decimal as D
from html.parser import HTMLParser
from io import StringIO

import pytest
from django.contrib.auth.models import Permission
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.urls import reverse

from tariffs.models import Draft
from tariffs.ratemaking.worksheets import WORKSHEETS


class Fields(HTMLParser):
    """What a browser would post."""

    def __init__(self, response):
        super().__init__()
        self.values, self.select, self.chosen = {}, None, False
        self.feed(response.text.partition('<form class="worksheet"')[2].partition("</form>")[0])

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "input" and attributes.get("type") != "file":
            self.values[attributes["name"]] = attributes["value"]
        elif tag == "select":
            self.select = attributes["name"]
        self.chosen = tag == "option" and "selected" in attributes

    def handle_data(self, data):
        if self.chosen:
            self.values[self.select] = data

    def handle_endtag(self, tag):
        self.chosen = False


def url(name):
    return reverse("admin:tariffs_worksheet", args=[name])


@pytest.fixture
def staff(client, django_user_model):
    def sign_in(*permissions):
        user = django_user_model.objects.create_user("analyst", is_staff=True)
        user.user_permissions.set(Permission.objects.filter(codename__in=permissions))
        client.force_login(user, backend="django.contrib.auth.backends.ModelBackend")

    return sign_in


@pytest.fixture
def press(client):
    def post(name, action, changes=None, query=""):
        fields = Fields(client.get(url(name) + query)).values
        return client.post(url(name), fields | (changes or {}) | {"action": action})

    return post


@pytest.mark.parametrize(
    ("name", "example"), [(w.name, example) for w in WORKSHEETS.values() for example in w.examples]
)
def test_an_examples_fields_give_its_working_again(staff, client, name, example):
    staff("view_draft")
    opened = client.get(url(name), {"example": example})
    again = client.post(url(name), Fields(opened).values | {"action": "calculate"})
    assert again.context["steps"] == opened.context["steps"]
    assert f"{url(name)}?example={example}" in client.get(reverse("admin:tariffs_worksheets")).text


def test_a_typed_row_counts_and_a_cleared_one_does_not(staff, press):
    staff("view_draft")
    cleared = {f"y_factors.1.{column}": "" for column in ("name", "base_year", "new_year")}
    typed = {"y_factors.12.name": "<b>New</b>", "y_factors.12.base_year": "0", "y_factors.12.new_year": "1,000"}
    page = press("revenue-cap", "calculate", cleared | typed)
    assert "24.30 + 94.10 + 3.20 + 1,000" in page.text
    assert Fields(page).values["y_factors.4.name"] == "<b>New</b>"
    assert "<b>New" not in page.text


def test_faults_are_named_by_their_labels_and_nothing_typed_is_lost(staff, press):
    staff("view_draft")
    page = press("revenue-cap", "calculate", {"inflation": "1,54", "y_factors.2.new_year": ""})
    assert "Inflation (GDP IPI FDD): must be a number" in page.text
    assert '<a href="#y_factors.2.new_year">Y-factors, row 2, In the new year: is missing' in page.text
    assert Fields(page).values["inflation"] == "1,54"
    assert 'id="results"' not in page.text


@pytest.mark.parametrize("name", WORKSHEETS)
def test_an_empty_sheet_asks_for_its_inputs(staff, press, name):
    staff("view_draft")
    assert "Nothing was worked out" in press(name, "calculate", query="?empty").text


def test_downloaded_inputs_load_again_even_when_unfinished(staff, press):
    staff("view_draft")
    changes = {"fixed_cost": "", "months.1.month": 'Jan "one" \\'}
    file = SimpleUploadedFile("inputs.toml", press("pass-on", "inputs", changes).content)
    page = press("pass-on", "upload", {"file": file}, query="?empty")
    assert changes.items() <= Fields(page).values.items()
    assert [text for text, _ in page.context["form"].problems] == ["Other fixed costs: is missing"]


@pytest.mark.parametrize("content", [b"a = [", b"\xff\x00", b"routes = 3\nrate = [1]", b"routes = [{ speed = 1.5 }]"])
def test_a_bad_upload_is_explained(staff, press, content):
    staff("view_draft")
    page = press("distance-tolls", "upload", {"file": SimpleUploadedFile("inputs.toml", content)})
    assert "Nothing was worked out" in page.text


def test_the_downloaded_working_holds_no_formula_that_a_spreadsheet_would_run(staff, press):
    staff("view_draft")
    download = press("customer-notice", "working", {"changes.1.name": "=1+1"})
    first = next(csv.DictReader(StringIO(download.content.decode("utf-8-sig"))))
    assert (first["label"], first["value"]) == ("'=1+1", "12")


def test_a_full_table_can_be_posted(staff, press):
    staff("view_draft")
    row = {"rate": "x/1", "charge": "c", "part": "", "quantity": "1", "unit": "$", "current": "1000", "proposed": ""}
    rows = {f"determinants.{number}.{name}": value for number in range(1, 1001) for name, value in row.items()}
    download = press("revenue-proof", "working", rows | {"effective": "2011-01-01"}, query="?empty")
    assert "All rates,Revenue at current prices,1000,$000" in download.text


def test_who_may_look_and_who_may_draft(staff, client, press, django_user_model):
    pages = [reverse("admin:tariffs_worksheets"), url("pass-on")]
    assert {client.get(page).status_code for page in pages} == {302}
    staff()
    assert {client.get(page).status_code for page in pages} == {403}
    django_user_model.objects.get(username="analyst").user_permissions.add(
        Permission.objects.get(codename="view_draft")
    )
    drafts = Draft.objects.count()
    assert "Make a draft" not in client.get(url("pass-on")).text
    assert press("pass-on", "draft").status_code == 403
    assert press("revenue-proof", "bills").status_code == 403
    assert Draft.objects.count() == drafts
    assert client.get(url("nothing")).status_code == 404


def test_a_draft_holds_the_prices_of_what_was_typed(staff, press):
    staff("view_draft", "add_draft")
    changes = {"draft_name": "May refund", "effective": "2011-05-01", "last_day": "2011-05-31", "parts.1.sales": "(2)"}
    response = press("revenue-adjustment", "draft", changes)
    draft = Draft.objects.get(name="May refund")
    assert response.url == reverse("admin:tariffs_draft_change", args=[draft.pk])
    revision = draft.revisions.get()
    (rider,) = revision.versions
    assert (revision.author, rider.id, rider.charges[0].price) == ("analyst", "egd/rider-e@2011-05-01", D("-1.4722"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"board_order": ""}, "Board order: is needed for a draft"), ({"draft_name": "a\0"}, "name must be one line")],
)
def test_a_refused_draft_stores_nothing(staff, press, changes, message):
    staff("view_draft", "add_draft")
    drafts = Draft.objects.count()
    page = press("pass-on", "draft", changes)
    assert "No draft was made" in page.text
    assert message in page.text
    assert Draft.objects.count() == drafts


def test_the_command_makes_a_draft_too(db):
    call_command("worksheet", "pass-on", "--draft", stdout=StringIO(), stderr=StringIO())
    assert len(Draft.objects.get(name="Wholesale pass-on from 2009-07-01").revisions.get().versions) == 10
