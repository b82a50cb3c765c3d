"""The reads that an account can take without its book being opened, which is nearly all of them."""

import datetime as dt
from decimal import Decimal

from msgspec import Struct

from billing.domain import events as ev
from billing.domain.account.state import AccountState
from billing.domain.days import DAY
from billing.domain.events.outcomes import ACTUAL
from tariffs.domain.catalogue import WIDEST_WINDOW
from tariffs.domain.lines import ZERO


class NextRead(Struct, array_like=True, gc=False):
    """Such a read passes every check, repeats nothing, changes no bill and wakes no one. Any other may yet be good."""

    meter: str
    after: dt.date
    least: Decimal
    dials: int | None

    def take(self, read: ev.MeterRead) -> bool:
        """Whether it is such a read. If so, the next must come after it."""
        if read.date <= self.after or read.meter != self.meter or read.reading < self.least:
            return False
        if self.dials and read.reading >= 10**self.dials:
            return False
        self.after = read.date
        return True


def next_read(state: AccountState) -> NextRead | None:
    if state.holds or state.causes or (installed := in_place(state)) is None:
        return None
    after, least = installed.date - DAY, ZERO
    if end := state.billed_through:
        if end > after:
            after = end
        for measure in state.measures:
            for register in measure.registers:
                if register.meter == installed.meter:
                    # A read that is nearer the month's end than its closing one, or below an estimate, is news.
                    mark = register.closing
                    if (reach := end + (abs(mark.day - end) if mark.source in ACTUAL else WIDEST_WINDOW)) > after:
                        after = reach
                    if mark.anchor and mark.total > least:
                        least = mark.total  # no read reaches it if the estimate has turned the dials over
    for fact in state.passing:
        after = max(after, fact.event.date)
    return NextRead(installed.meter, after, least, installed.dials)


def in_place(state: AccountState) -> ev.MeterInstalled | None:
    """The meter that was installed last, if that is its only stay and it goes on."""
    latest, meters = None, []
    for fact in state.standing:
        event = fact.event
        if type(event) is ev.MeterInstalled:
            latest = event
            meters.append(event.meter)
        elif type(event) is ev.MeterRemoved:
            meters.append(event.meter)
        elif type(event) is ev.ContractEnded:
            return None
    return latest if latest and meters.count(latest.meter) == 1 else None
