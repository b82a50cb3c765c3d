"""Whether a contract's terms are ones that its rate allows."""

from collections.abc import Iterator

from tariffs.domain.versions import Terms, Version


def objections(version: Version, terms: Terms) -> Iterator[tuple[str, str]]:
    """The field and the cause of each reason to refuse these terms. `terms` includes `service` and `area`."""
    for condition in version.requires:
        if not condition.holds(terms):
            yield condition.term, f"does not meet what {version.id} requires"
    for code, price in terms.get("negotiated", {}).items():
        charges = [
            charge
            for charge in version.charges
            if charge.code == code and charge.negotiated and all(condition.holds(terms) for condition in charge.when)
        ]
        if not charges:
            yield "negotiated", f"{code} is not negotiable under {version.id}"
        for charge in charges:
            if charge.minimum is not None and price < charge.minimum:
                yield "negotiated", f"{code} must be at least {charge.minimum} {charge.unit} under {version.id}"
            if charge.maximum is not None and price > charge.maximum:
                yield "negotiated", f"{code} must be at most {charge.maximum} {charge.unit} under {version.id}"
