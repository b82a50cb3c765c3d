"""Made-up homes, billed on Rate 1 for February and March 2011."""

from billing.operations import nightly, recording
from tests.tariffs.makers import day

TODAY = "2011-04-10"


def bill_homes(volumes, *, rate="egd/1"):
    """`volumes` is each account's use in either month."""
    events = []
    for name, volume in volumes.items():
        opening, meter = {"date": "2011-02-01", "account": name}, {"meter": f"M{name}"}
        events += [
            {"type": "account_opened", **opening, "name": "Made up", "tax_region": "ON"},
            {"type": "contract_started", **opening, "contract": f"C{name}", "rate": rate},
            {"type": "meter_installed", "date": "2011-02-01", **meter, "contract": f"C{name}", "reading": "0"},
            {"type": "meter_read", "date": "2011-02-28", **meter, "reading": str(volume)},
            {"type": "meter_read", "date": "2011-03-31", **meter, "reading": str(2 * volume)},
        ]
    recording.record(recording.parse(events), actor="test", today=day(TODAY))
    nightly.run(through=day("2011-04-03"), actor="test")
