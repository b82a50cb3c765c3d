"""A year end as the clerk follows it: each step with its deadline, what it came to, and its bills."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from banked_gas.domain import events as ev
from banked_gas.pools.admin.frame import form_link
from banked_gas.pools.domain.account import BankedGasAccount
from banked_gas.pools.domain.year_end import YearEnd, YearEndStep, elections
from billing.admin.hooks import Link, Tone
from billing.domain.days import DAY, each_day
from billing.models import Bill
from billing.templatetags.clerk import figure
from billing.wording import of_choice


@dataclass(frozen=True)
class Stage:
    title: str
    day: date
    state: str
    tone: Tone
    sentences: list[str]
    step: YearEndStep | None = None
    bills: tuple[Bill, ...] = ()


@dataclass(frozen=True)
class Story:
    end: YearEnd
    stages: list[Stage]
    links: list[Link]


def side(balance: Decimal) -> str:
    return f"{'a credit' if balance > 0 else 'a debit'} of {_volume(abs(balance))}" if balance else "no balance"


def in_words(chosen: dict[str, Decimal]) -> str:
    return ", ".join(f"{of_choice(choice).lower()} {_volume(volume)}" for choice, volume in chosen.items())


def elected(account: BankedGasAccount, last: date) -> dict[str, Decimal]:
    """With those that the nightly job has yet to reach."""
    return elections(account.agreement, account.pool.events(ev.BalanceElected), last, account.pool.reference)


def stories(account: BankedGasAccount, today: date) -> list[Story]:
    """The latest first."""
    bills = defaultdict(list)
    for bill in Bill.objects.filter(account=account.agreement.account).exclude(topic="").order_by("number"):
        bills[bill.topic].append(bill)
    return [
        Story(end, list(_stages(account, end, bills)), list(_links(account, end, today)))
        for end in reversed(account.year_ends)
    ]


def _stages(account: BankedGasAccount, end: YearEnd, bills: dict[str, list[Bill]]) -> Iterator[Stage]:
    closed = [f"With {side(end.balance)}{' so far' if end.lacking else ''}. The cap is {_volume(end.cap)}."]
    if end.lacking:
        yield Stage("The year ends", end.date, "Not final", "warning", [*closed, str(end.lacking)])
    else:
        yield Stage("The year ends", end.date, "Done", "good", closed)
    steps = [("Elections close", "year_end", end.election, _election(account, end))]
    if end.elected:
        steps.append(("The adjustment period ends", "adjustment", end.adjustment, _adjustment(account, end)))
    for title, topic, step, told in steps:
        sentences, issued = list(told), tuple(bills[f"{topic}:{account.pool.name}:{end.date}"])
        if step.waits_for:
            why = [] if step.waits_for is end.lacking else [str(step.waits_for)]
            yield Stage(title, step.day, "Waiting", "warning", [*sentences, *why], step, issued)
        else:
            state: tuple[str, Tone] = ("Done", "good") if step.done else ("To come", "")
            yield Stage(title, step.day, *state, sentences, step, issued)


def _election(account: BankedGasAccount, end: YearEnd) -> Iterator[str]:
    chosen, done = elected(account, end.date), end.election.done
    yield f"Elected: {in_words(chosen)}." if chosen else f"No election {'was made' if done else 'yet'}."
    made = account.pool.events(ev.BalanceElected)
    if chosen != elections(account.agreement, made, end.date, account.pool.reference, account.night):
        yield "It counts from the next nightly run."
        return
    if any(chosen.get(choice, end.elected) != end.elected for choice in ("return", "carry_forward")):
        yield f"Of that, {_volume(end.elected)} counts."
    tense = "was" if done else "will be"
    if end.balance > 0 and end.elected:
        yield f"{_volume(end.elected)} {tense} carried forward."
    if rest := abs(end.balance) - end.elected:
        yield f"{_volume(rest)} {tense} {'bought by the utility' if end.balance > 0 else 'sold to the holder'}."


def _adjustment(account: BankedGasAccount, end: YearEnd) -> Iterator[str]:
    days = sum(day in account.pool.agreed for day in each_day(end.date + DAY, end.adjust_by))
    yield f"{days or 'No'} adjustment day{'' if days == 1 else 's'} agreed."
    did, fate = ("worked off", "forfeited") if end.balance > 0 else ("returned", "sold to the holder")
    if end.outlasts_pool:
        fate = "left in the pool’s last balance"
    if cleared := end.returned + end.worked_off:
        yield f"{_volume(cleared)} {did}."
    if left := end.elected - cleared:
        yield (
            f"{_volume(left)} was {fate}."
            if end.adjustment.done
            else f"{_volume(left)} is left, to be {did} or {fate}."
        )


def _links(account: BankedGasAccount, end: YearEnd, today: date) -> Iterator[Link]:
    if today <= end.elect_by:
        yield form_link(account.pool.name, ev.BalanceElected)
    if today <= end.adjust_by and end.elected > end.returned + end.worked_off:
        yield form_link(account.pool.name, ev.AdjustmentAgreed)


def _volume(volume: Decimal) -> str:
    return f"{figure(volume)} m³"
