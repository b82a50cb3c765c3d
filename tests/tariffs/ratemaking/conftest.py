import pytest

from tariffs.ratemaking.worksheets import WORKSHEETS


class Run:
    """A worksheet's example, with some inputs changed."""

    def __init__(self, name, example=None, /, **changes):
        worksheet = WORKSHEETS[name]
        raw = (worksheet.examples[example] if example else worksheet.example).raw
        self.inputs = worksheet.read(raw | changes)
        self.working = worksheet.calculate(self.inputs)
        self.prices = {(price.rate, price.charge, price.part): price.price for price in self.working.prices}

    def __getitem__(self, key):
        (step,) = [step for step in self.working.steps if (step.section, step.label) == key]
        return step.value


@pytest.fixture
def run():
    return Run
