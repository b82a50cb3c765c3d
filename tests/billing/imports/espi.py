"""What version 4.0 of the NAESB ESPI schema asks of the types that an export uses, as order, number and range."""

import re

ESPI = "{http://naesb.org/espi}"
CODE, UINT32, INT48, TIME = range(2**16), range(2**32), range(-(2**47), 2**47 + 1), range(-(2**63), 2**63)
POWER, ITEM_KIND = range(-12, 13), range(1, 11)
RULE, NOTE = re.compile("([0-9A-Fa-f]{2}){0,4}"), re.compile(".{0,256}")

# Children in their order. A name ends in ? if it is optional, and in * if there may be any number.
INTERVAL = {"duration": UINT32, "start": TIME}
MEASUREMENT = {"powerOfTenMultiplier?": POWER, "timeStamp?": TIME, "uom?": CODE, "value?": INT48}
LINE_ITEM = {"amount?": INT48, "dateTime?": TIME, "note": NOTE, "measurement?": MEASUREMENT, "itemKind": ITEM_KIND}
READING = {"cost?": INT48, "ReadingQuality*": {"quality": CODE}, "timePeriod?": INTERVAL, "value?": INT48}
RESOURCES = {
    "LocalTimeParameters": {"dstEndRule": RULE, "dstOffset": TIME, "dstStartRule": RULE, "tzOffset": TIME},
    "ReadingType": {
        **dict.fromkeys(("accumulationBehaviour?", "commodity?", "currency?", "flowDirection?"), CODE),
        **{"intervalLength?": UINT32, "kind?": CODE, "powerOfTenMultiplier?": POWER, "uom?": CODE},
    },
    "UsagePoint": {"ServiceCategory?": {"kind": CODE}},
    "MeterReading": {},
    "IntervalBlock": {"interval?": INTERVAL, "IntervalReading*": READING},
    "UsageSummary": {
        "billingPeriod?": INTERVAL,
        "billLastPeriod?": INT48,
        "costAdditionalDetailLastPeriod*": LINE_ITEM,
        "currency?": CODE,
        "overallConsumptionLastPeriod?": MEASUREMENT,
        "qualityOfReading?": CODE,
        "statusTimeStamp": TIME,
    },
}


def check(element, kind=None):
    name = element.tag.removeprefix(ESPI)
    assert element.tag == ESPI + name
    kind = RESOURCES[name] if kind is None else kind
    if isinstance(kind, range):
        assert int(element.text) in kind, name
    elif isinstance(kind, re.Pattern):
        assert kind.fullmatch(element.text), name
    else:
        children = [child.tag.removeprefix(ESPI) for child in element]
        order = "".join(re.sub(r"\w+", r"(\g<0> )", each) for each in kind)
        assert re.fullmatch(order, "".join(f"{each} " for each in children)), (name, children)
        kinds = {each.rstrip("?*"): inner for each, inner in kind.items()}
        for child, each in zip(element, children, strict=True):
            check(child, kinds[each])
