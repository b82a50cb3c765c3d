from xml.etree import ElementTree

import pytest

from billing.imports.green_button.export import account_feed
from tests.billing.core.office import event, night, opening, read, record, shipper
from tests.billing.imports import espi

pytestmark = pytest.mark.usefixtures("db")


def feed(account):
    """Checked against the standard."""
    root = ElementTree.fromstring(account_feed(account))
    for entry in root.findall("{*}entry"):
        (resource,) = entry.find("{*}content")
        espi.check(resource)
        name = resource.tag.removeprefix(espi.ESPI)
        assert all(entry.findtext(f"{{*}}{each}") for each in ("id", "title", "published", "updated"))
        types = {link.get("rel"): link.get("type") for link in entry.findall("{*}link")}
        assert (types["self"], types["up"]) == (f"espi-entry/{name}", f"espi-feed/{name}")
    assert all(set(link.attrib) == {"rel", "href", "type"} for link in root.iterfind(".//{*}link"))
    ids = [each.text for each in root.iterfind(".//{*}id")]
    assert len(ids) == len(set(ids))
    return root


def figures(root, name, *children):
    return [tuple(each.findtext(f"{{*}}{child}") for child in children) for each in root.iterfind(f".//{{*}}{name}")]


def test_each_line_has_a_kind_and_estimates_and_corrections_keep_to_the_schema():
    record(*opening(), read("2011-01-31", 300, key="r"), read("2011-02-28", 500, quality="estimated"))
    night("2011-03-03")
    record(read("2011-01-31", 200, replaces="r"))
    night("2011-03-04")
    root = feed("A")
    assert figures(root, "ReadingQuality", "quality") == [("8",)]
    bill, _, lower, _ = root.iterfind(".//{*}UsageSummary")
    assert dict(figures(bill, "costAdditionalDetailLastPeriod", "note", "itemKind")) == {
        "customer_charge CA": "4",
        "delivery CA": "2",
        "transportation CA": "2",
        "gas_supply CA": "3",
        "gas_cost_adjustment CA": "3",
        "hst": "5",
    }
    assert ("delivery CA", "7") in figures(lower, "costAdditionalDetailLastPeriod", "note", "itemKind")


def test_an_account_with_no_bill_keeps_to_the_schema():
    record(*opening())
    assert figures(feed("A"), "ServiceCategory", "kind") == [("1",)]


def test_gigajoules_go_out_as_energy_and_read_back(dry):
    record(*shipper("S"), event("usage_recorded", "2025-04-30", contract="CS", from_="2025-04-01", total=9000))
    night("2025-05-03")
    root = feed("S")
    assert figures(root, "ReadingType", "powerOfTenMultiplier", "uom") == [("6", "31")]
    # 9,000 GJ are 9,000,000 × 10⁶ J.
    assert figures(root, "overallConsumptionLastPeriod", "value", "powerOfTenMultiplier", "uom") == [
        ("9000000", "6", "31")
    ]
    assert "--heating-value keep" in dry(account_feed("S")).err
    kept = dry(account_feed("S"), "--heating-value", "keep")
    assert [each["total"] for each in kept.events] == ["300"] * 30
    assert "add up to 9,000 GJ" in kept.err


def test_a_bill_in_two_units_states_no_sum_of_them(dry):
    month = {"from_": "2025-04-01"}
    record(*shipper("S"), event("contract_started", "2025-04-01", account="S", contract="T", rate="egd/1"))
    record(event("usage_recorded", "2025-04-30", contract="CS", total=9000, **month))
    record(event("usage_recorded", "2025-04-30", contract="T", total=100, **month))
    night("2025-05-03")
    root = feed("S")
    assert len(figures(root, "UsageSummary")) == 1
    assert figures(root, "overallConsumptionLastPeriod") == []
    kept = dry(account_feed("S"), "--heating-value", "keep")
    assert [(each["contract"], each["total"]) for each in kept.events] == [*[("CS", "300")] * 30, ("T", "100")]
    assert "add up" not in kept.err
