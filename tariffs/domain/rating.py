"""The price of one contract's month. Bills, previews, quotes, corrections and studies all come here."""

from collections.abc import Collection, Mapping
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from types import MappingProxyType

from msgspec import Struct, structs

from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import CENT, NO_MONEY, ONE, ZERO, Line, Part, combine, make_line
from tariffs.domain.versions import UNITS, CannotPrice, Charge, MissingTerm, Terms, Version

Share = tuple[int, int]
_Ratio = tuple[Decimal | int, Decimal | int]
WHOLE: Share = (1, 1)
_NOTHING: Mapping[str, Decimal] = MappingProxyType({})
_LITRE = Decimal("0.001")
_ENDLESS = Decimal("Infinity")


class Usage(Struct, frozen=True, gc=False):
    """What one contract took in one billing month, under one set of terms."""

    subject: str
    rate: str
    service: str
    last_day: date  # of the billing month
    volume: Decimal
    terms: Terms
    read_days: tuple[date, date]  # the first and last day between the two reads
    served: Share = WHOLE  # days of service over the days in the full billing month
    weight: Share = WHOLE  # these terms' days over the month's days of service, when they changed within it
    quantities: Mapping[str, Decimal] = _NOTHING  # whatever else the charges are priced on, by name
    month_volume: Decimal | None = None  # under all of the month's terms: blocks are priced on it
    note: str = ""  # follows each part's label


class _Tier(Struct, frozen=True, gc=False):
    size: Decimal
    label: str
    price: Decimal
    dollars: Decimal


class _Step(Struct, frozen=True, gc=False):
    """A charge with all that can be worked out before the volume is known."""

    charge: Charge
    code: str
    unit: str
    version: str
    clause: str
    prorated: bool
    quantity: str
    tiers: tuple[_Tier, ...]
    plain: bool  # priced on the volume or the month alone, at a printed price


class PriceList(Struct, frozen=True, gc=False):
    """The charges of a rate and its riders that apply to one service on one day."""

    version: Version
    steps: tuple[_Step, ...]
    quantities: frozenset[str]


def rate_month(catalogue: Catalogue, usage: Usage) -> list[Line]:
    """The month's lines before tax. Raises CannotPrice when a version, a price or a term is missing."""
    if usage.note:
        return [_noted(line, usage.note) for line in rate_month(catalogue, structs.replace(usage, note=""))]
    plan = price_list(catalogue, usage.rate, usage.service, usage.last_day)
    if plan.version.price_change == "last_day":
        return _price(plan.steps, usage, WHOLE)
    first, last = usage.read_days
    days = (last - first).days + 1
    changes = {day for name in (usage.rate, *plan.version.riders) for day in catalogue.changes(name, first, last)}
    starts = [first, *sorted(changes)]
    lines: list[Line] = []
    for start, after in zip(starts, [*starts[1:], last + timedelta(1)], strict=True):
        steps = price_list(catalogue, usage.rate, usage.service, start, usage.last_day.month).steps
        lines += _price(steps, usage, ((after - start).days, days))
    return combine(lines) if changes else lines


def require_terms(catalogue: Catalogue, usage: Usage, terms: Collection[str]) -> None:
    """Raises MissingTerm where a charge would be left out only because one of those terms is not stated.

    A quote leaves such a charge out and says so. A bill cannot. A yes-or-no term that is not stated is no.
    """
    steps = price_list(catalogue, usage.rate, usage.service, usage.last_day).steps
    for step in steps if usage.served[0] or usage.volume else ():
        if step.plain or (step.quantity not in ("", "volume", *terms) and not usage.quantities.get(step.quantity)):
            continue
        if step.prorated and not usage.served[0]:  # the side has gas read after the month's end, and none of its days
            continue
        defaults = {test.term: test.default for each in steps for test in each.charge.when if test.default is not None}
        stated, when = {**defaults, **usage.terms}, step.charge.when
        unknown = [test for test in when if test.missing(stated) and set(test.one_of).isdisjoint(("true", "false"))]
        if all(test.holds(stated) for test in when if test not in unknown):
            missing = [term for test in unknown for term in test.missing(stated)]
            missing += [step.quantity] if step.quantity in terms and step.quantity not in usage.terms else []
            if missing:
                raise _no_term(step.charge.label, step.version, missing[0])


def _noted(line: Line, note: str) -> Line:
    parts = [structs.replace(part, label=f"{part.label}, {note}") for part in line.parts]
    return structs.replace(line, parts=tuple(parts))


def price_list(catalogue: Catalogue, rate: str, service: str, day: date, month: int = 0) -> PriceList:
    key = (rate, service, day, month)
    plan: PriceList | None = catalogue.memo.get(key)
    if plan is None:
        version = catalogue.in_force(rate, day)
        riders = [rider for name in version.riders if (rider := catalogue.find(name, day))]
        steps = [
            _step(source, charge)
            for source in (version, *riders)
            for charge in source.charges
            if not charge.item
            and (not charge.months or (month or day.month) in charge.months)
            and (not charge.services or service in charge.services)
            and (not charge.rates or rate in charge.rates)
            and (charge.price != 0 or charge.negotiated)
        ]
        codes = list(dict.fromkeys(step.code for step in steps))
        steps.sort(key=lambda step: codes.index(step.code))
        plan = catalogue.memo[key] = PriceList(version, tuple(steps), frozenset(step.quantity for step in steps))
    return plan


def seasonal_overrun(version: Version, month: int, volume: Decimal, terms: Terms) -> Decimal:
    """What a winter month takes beyond its share of the annual volume; zero on a rate with no such limit."""
    if month not in version.months("seasonal_months"):
        return ZERO
    annual: Decimal | None = terms.get("annual_volume")
    if annual is None:
        raise _no_term("The seasonal limit", version.id, "annual_volume")
    return max(volume - annual * version.number("seasonal_limit_percent") / 100, ZERO)


def price_part(
    version: Version, charge: Charge, quantity: Decimal, *, price: Decimal | None = None, label: str = ""
) -> Part:
    """One charge on a quantity that the caller has worked out, at the printed price unless one is given."""
    price = charge.price if price is None else price
    if price is None:
        raise _no_price(version.id, charge)
    tier = _tier(charge, None, label or charge.label, price)
    clause = version.clause(charge.page)
    return Part(tier.label, quantity, tier.price, charge.unit, quantity * tier.dollars, version.id, clause)


def _no_price(version: str, charge: Charge) -> CannotPrice:
    if charge.negotiated:
        message = f"{charge.label} is negotiated under {version}. Amend the contract with a price for {charge.code}."
        return MissingTerm(message, f"negotiated.{charge.code}")
    return CannotPrice(
        f"Tariff version {version} has no price for {charge.label} ({charge.code}). Publish a version with one."
    )


def _tier(charge: Charge, size: Decimal | None, label: str, price: Decimal) -> _Tier:
    price = charge.signed(price)
    return _Tier(_ENDLESS if size is None else size, label, price, price * UNITS[charge.unit])


def _step(version: Version, charge: Charge) -> _Step:
    tiers = [] if charge.price is None else [_tier(charge, None, charge.label, charge.price)]
    below = ZERO
    for block in charge.blocks:
        if block.size is not None:
            span = f", {'next' if below else 'first'} {block.size:,f} {version.volume_unit}"
        else:
            span = f", over {below:,f} {version.volume_unit}" if below else ""
        tiers.append(_tier(charge, block.size, charge.label + span, block.price))
        below += block.size or ZERO
    name = charge.quantity_name
    plain = bool(tiers) and name in ("", "volume") and not (charge.when or charge.negotiated)
    plain = plain and not (charge.up_to or charge.share or charge.except_share)
    clause = version.clause(charge.page)
    return _Step(charge, charge.code, charge.unit, version.id, clause, charge.is_prorated, name, tuple(tiers), plain)


def _resolve(step: _Step, usage: Usage) -> tuple[Decimal, tuple[_Tier, ...]]:
    """The quantity and prices of a charge that depends on the contract's terms or on a named quantity."""
    charge = step.charge
    if charge.when and not all(condition.holds(usage.terms) for condition in charge.when):
        for condition in charge.when:
            if condition.needed and (missing := condition.missing(usage.terms)):
                raise _no_term(step.charge.label, step.version, missing[0])
        return ZERO, ()
    quantity: Decimal | None
    if step.quantity in ("", "volume"):
        quantity = usage.volume if step.quantity else ONE
    elif (quantity := usage.quantities.get(step.quantity, usage.terms.get(step.quantity))) is None:
        if charge.traits.required:
            raise _no_term(charge.label, step.version, step.quantity)
        return ZERO, ()
    if charge.less:
        quantity = max(quantity - sum(usage.quantities.get(name, ZERO) for name in charge.less), ZERO)
    if charge.up_to:
        cap = usage.volume if charge.up_to == "volume" else usage.quantities.get(charge.up_to, ZERO)
        quantity = min(quantity, cap)
    if charge.share:
        quantity *= _share(charge.share, usage)
    if charge.except_share:
        quantity *= ONE - _share(charge.except_share, usage)
    agreed = usage.terms.get("negotiated", _NOTHING).get(charge.code) if charge.negotiated else None
    if agreed is not None:
        return quantity, (_tier(charge, None, f"{charge.label}, as negotiated", agreed),)
    if quantity and not step.tiers:
        raise _no_price(step.version, charge)
    return quantity, step.tiers


def _no_term(subject: str, version: str, term: str) -> MissingTerm:
    return MissingTerm(f"{subject} under {version} needs the contract's {term}. State it.", term)


def _share(term: str, usage: Usage) -> Decimal:
    # A contract that states no buy_sell_share buys all of its gas that way if that is its service, else none.
    share: Decimal = usage.terms.get(term, ONE if term == f"{usage.service}_share" else ZERO)
    return share


def _times(first: _Ratio, second: _Ratio) -> _Ratio | None:
    shares = [share for share in (first, second) if share[0] != share[1]]
    if len(shares) == 2:
        return first[0] * second[0], first[1] * second[1]
    return shares[0] if shares else None


def _shared(step: _Step, usage: Usage, quantity: Decimal) -> tuple[Decimal, _Ratio]:
    """The quantity to price, and the share of its cost that falls to this usage."""
    own, month = usage.volume, usage.month_volume
    if step.quantity == "volume" and (len(step.tiers) > 1 or step.prorated) and month and own != month:
        quantity = month if quantity == own else (quantity * month / own).quantize(_LITRE, ROUND_HALF_UP)
        return quantity, usage.served if step.prorated else (own, month)
    if step.prorated:
        return quantity, usage.served
    return quantity, WHOLE if step.quantity == "volume" or step.quantity in usage.quantities else usage.weight


def _plain(number: Decimal | int) -> str:
    return f"{Decimal(number).normalize():f}"


def _price(steps: tuple[_Step, ...], usage: Usage, in_force: Share) -> list[Line]:
    # This loop runs for every bill, which is why it rounds for itself when no share is in play.
    served, weight, volume, extras = usage.served, usage.weight, usage.volume, usage.quantities
    whole = served[0] == served[1] and weight[0] == weight[1] and in_force[0] == in_force[1]
    whole = whole and usage.month_volume in (None, volume)
    found: list[tuple[str, list[Part]]] = []
    code, parts = "", list[Part]()
    for step in steps:
        if step.plain and not extras:
            left, tiers = volume if step.quantity else ONE, step.tiers
        else:
            left, tiers = _resolve(step, usage)
        if not left:
            continue
        share = None
        if not whole:
            left, own = _shared(step, usage, left)
            if not own[0]:
                continue
            share = _times(own, in_force)
        if step.code != code:
            code, parts = step.code, []
            found.append((code, parts))
        for tier in tiers:
            last = left <= tier.size
            quantity = left if last else tier.size
            amount, text = quantity * tier.dollars, ""
            if share:
                amount, text = amount * share[0] / share[1], f"{_plain(share[0])}/{_plain(share[1])}"
            parts.append(Part(tier.label, quantity, tier.price, step.unit, amount, step.version, step.clause, text))
            if last:
                break
            left -= quantity
    if not whole:
        return [make_line(code, usage.subject, parts) for code, parts in found]
    lines = []
    for code, parts in found:
        amount = parts[0].amount if len(parts) == 1 else sum([part.amount for part in parts], ZERO)
        lines.append(Line(code, amount.quantize(CENT, ROUND_HALF_UP) or NO_MONEY, usage.subject, tuple(parts)))
    return lines
