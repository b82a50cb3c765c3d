"""Dates as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import date, time, timedelta

from django.utils import timezone

from billing.domain.days import EARLIEST
from billing.imports.options import DateOrder
from billing.imports.vocabulary import words

ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = (
    *("january janvier", "february fevrier", "march mars", "april avril", "may mai", "june juin", "july juillet"),
    *("august aout", "september septembre", "october octobre", "november novembre", "december decembre"),
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday lundi mardi mercredi jeudi vendredi samedi dimanche"
)
_IDLE = frozenset({"st", "nd", "rd", "th", "er", "of", "le", "the", "at", "a"})
_EXCEL_EPOCH = date(1899, 12, 30)
_SERIAL = re.compile(r"([0-9]{5})(?:[.,]([0-9]{1,12}))?")
_TIME = re.compile(
    r"[T ,]+([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,][0-9]+)?)?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(Z|UTC|GMT|E[SD]T|[-+][0-9]{2}(?::?[0-9]{2})?)?$",
    re.IGNORECASE,
)
_ZONES = {"Z": "+00:00", "UTC": "+00:00", "GMT": "+00:00", "EST": "-05:00", "EDT": "-04:00"}


def split_time(text: str) -> tuple[str, time | None, str]:
    """The date's text, the time of day, and the offset from UTC. Raises ValueError for an impossible time."""
    if serial := _SERIAL.fullmatch(text):
        minutes = int(serial[2]) * 1440 // 10 ** len(serial[2]) if serial[2] else 0
        return serial[1], time(*divmod(minutes, 60)), ""
    found = _TIME.search(text)
    if not found:
        return text, None, ""
    hour, half, zone = int(found[1]), (found[4] or "").lower(), (found[5] or "").upper()
    hour = hour % 12 + 12 * (half == "p") if half else hour
    return text[: found.start()], time(hour, int(found[2]), int(found[3] or 0)), _ZONES.get(zone, zone)


def readings(text: str) -> dict[DateOrder | None, date]:
    """Each day that the text can mean, by the order of its parts; under None if the spelling shows its own."""
    if _SERIAL.fullmatch(text):
        return {None: _EXCEL_EPOCH + timedelta(int(text))}
    parts = re.findall("[0-9]+|[a-z]+", " ".join(words(text)))
    numbers = [part for part in parts if part.isdecimal()]
    names = [part for part in parts if part.isalpha() and part not in _IDLE]
    if len(names) == 2 and len(names[0]) > 2 and any(day.startswith(names[0]) for day in _WEEKDAYS.split()):
        del names[0]
    if len(names) == 1 and len(numbers) == 2 and (month := _month(names[0])):
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _valid({None: (year, str(month), day)})
    if names:
        return {}
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        return _valid({None: (digits[:4], digits[4:6], digits[6:])})
    if len(numbers) != 3:
        return {}
    first, second, third = numbers
    if len(first) == 4:
        return _valid({None: (first, second, third)})
    found = _valid({"dmy": (third, second, first), "mdy": (third, first, second)})
    if len(first) == len(second) == len(third) == 2:
        # 31/01/11 is not a read of 2031.
        soon = timezone.now().year + 1
        found |= _valid({"ymd": (first, second, third)})
        found = {order: day for order, day in found.items() if day.year <= soon} or found
    return found


def follow_on(periods: list[tuple[str, str]], order: DateOrder) -> bool:
    """Whether, in that order, most periods start where another ends. Each is its last day and its length."""
    ends = [
        (day.toordinal(), int(days))
        for text, days in periods
        if days.isdecimal() and len(days) < 4 and (day := readings(text[:100]).get(order))
    ]
    days = {end for end, _ in ends}
    return 2 * sum(end - length in days for end, length in ends if length) >= len(periods) > 1


def _month(name: str) -> int | None:
    found = [n for n, names in enumerate(_MONTHS, 1) if any(each.startswith(name) for each in names.split())]
    return found[0] if len(name) > 2 and len(found) == 1 else None


def _valid(candidates: dict[DateOrder | None, tuple[str, str, str]]) -> dict[DateOrder | None, date]:
    found = {}
    for order, (year, month, day) in candidates.items():
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            century = 0 if len(year) == 4 else 1900 if int(year) >= EARLIEST.year % 100 else 2000
            with suppress(ValueError):
                found[order] = date(century + int(year), int(month), int(day))
    return found
