"""A logged-in user who sends a page's form back as a browser would, with only the named fields changed."""

from html import unescape
from html.parser import HTMLParser

from django.contrib.auth.models import Permission, User
from django.test import Client
from django.urls import reverse

from tariffs.models import Draft

READER = ("view_tariffversion", "view_draft")
ANALYST = (*READER, "add_draft", "change_draft")


class _Fields(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.values, self.select, self.textarea = {}, None, None
        self.feed(html.partition('<div class="tariffs">')[2])

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        name, kind = given.get("name"), given.get("type")
        if tag == "input" and name and kind != "file" and (kind != "checkbox" or "checked" in given):
            self.values.setdefault(name, []).append(given.get("value", "on" if kind == "checkbox" else ""))
        elif tag == "select":
            self.select = name
        elif tag == "option" and (self.select not in self.values or "selected" in given):
            self.values[self.select] = [given["value"]]
        self.textarea = name if tag == "textarea" else None

    def handle_data(self, data):
        if self.textarea:
            self.values[self.textarea], self.textarea = [data], None


class Visitor:
    def __init__(self, name, *permissions):
        user = User.objects.create(username=name, is_staff=True)
        user.user_permissions.set(Permission.objects.filter(codename__in=permissions))
        self.client = Client()
        self.client.force_login(user)

    def read(self, address):
        return text(self.client.get(address, follow=True))

    def form(self, address):
        return _Fields(self.client.get(address).text).values

    def send(self, address, changes=None, *, form=None, **more):
        return self.client.post(address, (form or self.form(address)) | (changes or {}) | more, follow=True)


def url(name, *arguments, **query):
    return reverse(f"admin:tariffs_{name}", args=arguments, query=query)


def text(response):
    assert response.status_code == 200
    return " ".join(unescape(response.text).split())


def head(draft=None):
    """The latest revision of the draft, or of the newest one."""
    return (Draft.objects.get(pk=draft.pk) if draft else Draft.objects.latest("pk")).head
