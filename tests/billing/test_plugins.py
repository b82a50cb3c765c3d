"""What no plug-in declares is an error, never a default."""

from datetime import date
from decimal import Decimal
from typing import get_args

import pytest

from billing import plugins
from billing.domain.account.apply import apply
from billing.domain.account.state import AccountState
from billing.domain.events import AccountEvent, PaymentReceived
from billing.eventstore import codec
from billing.operations import recording
from billing.wording import FormWording, Wording
from tariffs.domain import versions
from tests.billing.core.office import opening, record

ON = {"date": date(2011, 1, 5), "account": "A"}


class Forgotten(AccountEvent, frozen=True, kw_only=True, tag="forgotten"):
    pass


class Undeclared(AccountEvent, frozen=True, kw_only=True, tag="undeclared"):
    for_plugin = True


class MandateSigned(Undeclared, frozen=True, kw_only=True, tag="mandate_signed"):
    def opens(self):
        return "mandate", "M1"


def faults(**parts):
    return " ".join(plugins.declaration_faults([*plugins.installed(), plugins.Plugin(name="new", **parts)]))


def test_a_sound_declaration_has_no_fault():
    assert faults(events=[Undeclared], wording=FormWording({"New": {"undeclared": Wording("Declare")}})) == ""


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"events": [Forgotten]}, "forgotten must be in billing.domain.account.apply.APPLY"),
        ({"events": [Forgotten]}, "forgotten must be in billing.domain.account.validation.CHECKS"),
        ({"events": [Undeclared]}, "undeclared needs a title"),
        ({"events": [PaymentReceived]}, "event type payment_received is declared twice"),
        ({"holdings": ["meter"]}, "subject meter is declared twice"),
        ({"exports": {"bills": None}}, "export bills is declared twice"),
    ],
)
def test_a_faulty_declaration_is_named(parts, words):
    assert words in faults(**parts)


def test_an_event_that_no_step_knows_does_not_mark_its_account_as_a_plugins():
    with pytest.raises(KeyError):
        apply(AccountState(), 1, Forgotten(**ON))


@pytest.mark.parametrize(
    ("kind", "error", "words"),
    [(Undeclared, codec.UnknownEventType, "undeclared"), (MandateSigned, TypeError, "names a mandate")],
)
def test_an_undeclared_type_or_subject_is_not_stored(account, kind, error, words):
    with pytest.raises(error, match=words):
        recording.record([kind(**ON)], actor="test")


@pytest.fixture
def account(db):
    record(*opening())


def test_a_stored_event_of_a_plugin_that_was_removed_is_named():
    with pytest.raises(codec.UnknownEventType, match="undeclared"):
        codec.decode("undeclared", 1, "{}")


def test_an_unknown_kind_of_charge_is_not_priced_on_the_volume():
    assert versions.CHARGE_KINDS.keys() == set(get_args(versions.ChargeKind))
    with pytest.raises(KeyError):
        versions.Charge("code", "daily", "Label", "$", "1", Decimal(1)).quantity_name  # noqa: B018
