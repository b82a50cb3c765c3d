"""Made-up files, saved as people save them. `examples/expect.json` has the right reading of each, and why."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "examples"
EXPECTED = json.loads((FOLDER / "expect.json").read_text(encoding="utf-8"))
DECIMALS = ("amount", "reading", "total", "value", "volume")


def comparable(event):
    event = {"quality": "actual", **event}
    return sorted((name, Decimal(value) if name in DECIMALS else value) for name, value in event.items())


@pytest.mark.parametrize("name", EXPECTED)
def test_example(dry, name):
    expected = EXPECTED[name]
    result = dry((FOLDER / name).read_bytes(), *expected["options"], name=name)
    if result.failed:
        said = result.err.replace(name, "").casefold()
        assert any(word.casefold() in said for word in expected.get("refused", ())), result.err
    else:
        assert sorted(map(comparable, result.events)) == sorted(map(comparable, expected["events"]))
