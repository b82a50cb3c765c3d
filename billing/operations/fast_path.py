"""Closes an ordinary account from its stream's head alone."""

import logging
from functools import partial

from billing import plugins
from billing.domain.billrun.backlog import Notice, ShortBill
from billing.domain.billrun.chasing import Chaser
from billing.domain.billrun.closing import BillRun, Closed
from billing.domain.billrun.fast_path import Routine
from billing.eventstore import codec
from billing.eventstore.projections import Row
from billing.eventstore.snapshots import Shut

logger = logging.getLogger(__name__)


class ShortWays:
    """For one night."""

    def __init__(self, night: BillRun) -> None:
        extended = partial(plugins.stage_of, reference=night.reference)
        self.routine, self.chaser = Routine(night, extended), Chaser(night, extended)

    def close(self, row: Row) -> tuple[Shut, Closed] | None:
        """Of a locked row of `reading.HEAD`. None if its book has to be opened."""
        try:
            return self._close(row)
        except Exception:
            logger.exception("An account could not be closed the short way", extra={"account": row[0]})
            return None

    def _close(self, row: Row) -> tuple[Shut, Closed] | None:
        name, position, hash, _, stage, place, facts, packed, unfolded = row
        if stage or not packed:
            return None
        ready, passing = codec.decode_ready(packed), codec.decode_facts(facts)
        backlog = codec.decode_backlog(unfolded) if unfolded else ()
        if backlog and isinstance(last := backlog[-1], ShortBill):
            if (unpaid := last.unpaid(ready)) is None:
                return None
            ready = unpaid
        elif billed := self.routine.close(ready, passing):
            bill, expects, unfolded = billed.bill, codec.pack(billed.expects), codec.pack((*backlog, billed.short))
            shut = Shut(name, place, position, hash, bill.balance, unfolded, billed.wake_on, expects)
            shut.standard = billed.standard
            return shut, Closed([bill], billed.wake_on)
        if (chased := self.chaser.close(ready, passing)) is None:
            return None
        after, unfolded = chased.ready, codec.pack((*backlog, Notice(chased.event)))
        shut = Shut(name, place, position, hash, after.balance, unfolded, chased.wake_on, ready=codec.pack(after))
        return shut, Closed([chased.event], chased.wake_on)
