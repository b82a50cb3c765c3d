"""What holds for every account: market prices and tariffs. Each series and schedule has a stream of its own."""

import datetime as dt

from billing.domain.events.base import SHARED, Event, Subject
from billing.domain.events.common import Claim, until
from billing.domain.events.fields import Name, Price
from tariffs.domain.versions import Version

PRICES, TARIFFS = "/prices/", "/tariffs/"


class PricePublished(Event, frozen=True, kw_only=True, tag="price_published"):
    series: Name
    value: Price
    through: dt.date | None = None

    def subject(self) -> Subject:
        return SHARED, PRICES + self.series

    def claim(self) -> Claim:
        return self.series, self.value

    def describe(self) -> str:
        return f"{self.series} is {self.value:f}{until(self.through)}."


class TariffPublished(Event, frozen=True, kw_only=True, tag="tariff_published"):
    public = False

    version: Version

    def subject(self) -> Subject:
        return SHARED, TARIFFS + self.version.schedule

    def describe(self) -> str:
        return f"Tariff version {self.version.id} published."
