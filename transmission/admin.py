"""The titles of transmission's holds, and the forms that resolve them."""

from billing.admin.hooks import AdminPages, HoldType, Link
from billing.admin.pages import record_url
from billing.models import Hold
from transmission.domain.events import CompressorFuelAllocated
from transmission.domain.true_up import NO_FUEL


def _allocate(hold: Hold) -> list[Link]:
    return [Link("Allocate fuel", record_url(CompressorFuelAllocated, account=hold.account_id, contract=hold.about))]


PAGES = AdminPages(
    hold_types={
        NO_FUEL: HoldType("Fuel true-up is waiting", _allocate),
        "outside_service": HoldType("Event outside the service"),
    }
)
