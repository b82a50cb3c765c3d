"""Large-volume contracts and pools, as the close sees them."""

from banked_gas.domain import events
from billing.extensions import Extension


class BankedGas(Extension):
    events = events.TYPES
