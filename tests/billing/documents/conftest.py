import socket
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from tests.billing.admin.conftest import as_role  # noqa: F401

UTILITY = {
    "name": "Made-Up Gas",
    "address": "1 Example Street",
    "contact": "",
    "gst_number": "00000 0000 RT0001",
    "qst_number": "",
}


@pytest.fixture(autouse=True)
def utility(settings):
    settings.GASBILL_UTILITY, settings.EMAIL_HOST = UTILITY, ""


class PostOffice:
    """An SMTP server on loopback. `replies` holds what it says to an address, in place of accepting it."""

    def __init__(self):
        self.received, self.replies, self.server = [], {}, None
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self.port = spare.getsockname()[1]

    def open(self):
        self.server = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=30)
        self.server.start()

    def close(self):
        if self.server:
            self.server.stop()
        self.server = None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.replies:
            envelope.rcpt_tos.append(address)
        return self.replies.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.received.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        return "250 OK"

    @property
    def delivered(self):
        return [(*to, *(each.get_filename() for each in mail.iter_attachments())) for to, mail in self.received]


@pytest.fixture
def post(settings, utility):
    office = PostOffice()
    office.open()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT, settings.EMAIL_USE_TLS = "127.0.0.1", office.port, False
    settings.EMAIL_HOST_USER = settings.EMAIL_HOST_PASSWORD = ""
    yield office
    office.close()
