"""The jobs that take several events, which are recorded together or not at all."""

from urllib.parse import urlencode

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from billing.admin.accounts import load
from billing.admin.forms import FormStep
from billing.admin.pages import account_trail, account_url, page, route
from billing.admin.recording import RARE_TERMS, record_page
from billing.domain import events as ev
from billing.domain.days import NEVER
from billing.models import Account
from billing.roles import RECORD
from billing.wording import Wording

_METER_DETAILS = ("unit", "dials", "multiplier", "pressure_zone")


@route("billing/open-account/", "billing_account_open", RECORD)
def open_account(request: HttpRequest) -> HttpResponse:
    customer = ("account", "name", "date", "tax_region", "language", "cycle_day", "email", "address")
    contract = ("account", "date", "contract", "rate", "service", "annual_volume")
    meter = ("contract", "date", "meter", "reading", *_METER_DETAILS)
    steps = [
        FormStep(ev.AccountOpened, "Customer", customer),
        FormStep(ev.ContractStarted, "Contract", contract, more=("area", "pool", *RARE_TERMS)),
        FormStep(ev.MeterInstalled, "Meter, unless the contract is metered daily", meter, needs=("meter", "reading")),
    ]
    return record_page(request, steps, Wording("Open an account"), account=None, button="Open the account")


@route("billing/account/<name:name>/exchange/", "billing_account_exchange", RECORD)
def exchange_meter(request: HttpRequest, name: str) -> HttpResponse:
    found = load(name)
    meters = {each.installed.meter: each.installed for each in found.in_place}
    old = meters.get(request.GET.get("meter", ""))
    if old is None:
        return _choose(request, found.account, "Exchange a meter", "meter", list(meters))
    steps = [
        FormStep(ev.MeterRemoved, f"Meter {old.meter} comes out", ("date", "reading"), fixed={"meter": old.meter}),
        FormStep(
            ev.MeterInstalled,
            "The new meter goes in",
            ("date", "meter", "reading", *_METER_DETAILS),
            fixed={"contract": old.contract},
            names={"meter": "new_meter", "reading": "new_reading"},
        ),
    ]
    initial = {"pressure_zone": old.pressure_zone}
    return record_page(request, steps, Wording("Exchange a meter"), account=found.account, initial=initial)


@route("billing/account/<name:name>/move-out/", "billing_account_move_out", RECORD)
def move_out(request: HttpRequest, name: str) -> HttpResponse:
    found = load(name)
    running = [contract.name for contract in found.setup.contracts.values() if contract.ends == NEVER]
    if (contract := request.GET.get("contract", "")) not in running:
        return _choose(request, found.account, "Move out", "contract", running)
    meters = [each.installed.meter for each in found.in_place if each.installed.contract == contract]
    steps = [
        FormStep(ev.ContractEnded, f"Contract {contract} ends", fixed={"contract": contract}),
        *(
            FormStep(
                ev.MeterRead,
                f"Last read of meter {meter}",
                fixed={"meter": meter},
                names={"reading": f"reading_{place}", "quality": f"quality_{place}"},
                needs=(f"reading_{place}",),
            )
            for place, meter in enumerate(meters)
        ),
        FormStep(
            ev.AccountAmended, "Forwarding address", ("date", "address"), fixed={"account": name}, needs=("address",)
        ),
    ]
    words = Wording(
        "Move out", "The meter stays for the next customer. With no last read, the final bill is estimated."
    )
    return record_page(request, steps, words, account=found.account)


def _choose(request: HttpRequest, account: Account, title: str, kind: str, names: list[str]) -> HttpResponse:
    """The choice goes in the address, so that a form sent twice cannot act on the next meter or contract."""
    if kind in request.GET or not names:
        messages.info(request, f"No such {kind} is in service, so nothing was added.")
        return redirect(account_url(account.pk))
    links = [(name, f"?{urlencode({kind: name})}") for name in names]
    if len(links) == 1:
        return redirect(request.path + links[0][1])
    return page(request, "admin/billing/choose.html", title, account_trail(account), kind=kind, links=links)
