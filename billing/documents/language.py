"""Words, dates and numbers in a customer's language. The words are in `words/`, so nothing needs compiling."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

SPACE, MINUS = "\N{NO-BREAK SPACE}", "\N{MINUS SIGN}"
UNTRANSLATED = " (en anglais)"


def _words(name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "words" / f"{name}.toml").read_text(encoding="utf-8"))


SENTENCES: dict[str, str] = _words("sentences")
LABELS: dict[str, str] = _words("labels")
NAMES: dict[str, dict[str, list[str]]] = _words("names")

_MONTHS = [english for english, _ in NAMES["months"].values()]
# The dates, months and numbers inside a label. The digits of a name such as M12 or EB-2010-0347 are none of these.
_FIGURE = re.compile(
    r"(?<![\w-])(?:(?P<day>\d{4}-\d\d-\d\d)|(?P<month>\d{4}-(?:0[1-9]|1[0-2]))"
    rf"|(?P<name>{'|'.join(_MONTHS)})(?: (?P<year>\d{{4}}))?|\d+(?:,\d{{3}})*(?:\.\d+)?)(?![\w-])"
)
_SERIES = re.compile("|".join(NAMES["series"]))
_BREAK = re.compile("(, |: )")


@dataclass(frozen=True)
class Language:
    code: str

    @property
    def french(self) -> bool:
        return self.code == "fr"

    def say(self, sentence: str, **values: object) -> str:
        """One of our own sentences. Dates among the values are written out."""
        if self.french:
            sentence = _spaced(SENTENCES.get(sentence, sentence + UNTRANSLATED))
        return sentence.format_map(
            {name: self.day(value) if isinstance(value, date) else value for name, value in values.items()}
        )

    def name(self, kind: str, key: str) -> str:
        """What a customer calls a charge code, an event type or the like."""
        if names := NAMES[kind].get(key):
            return names[self.french]
        return key.replace("_", " ").capitalize() + (UNTRANSLATED if self.french else "")

    def label(self, text: str) -> str:
        """A tariff's label, or a rule's, phrase by phrase. What has no French stays in English, and says so."""
        if not self.french:
            return _SERIES.sub(lambda found: self.name("series", found[0]), _FIGURE.sub(self._figure, text))
        phrases = list(self._phrases(_BREAK.split(text)))
        return "".join(words for words, _ in phrases) + ("" if all(known for _, known in phrases) else UNTRANSLATED)

    def citation(self, text: str) -> str:
        """A board order is cited as it is, unless it has a French form."""
        french = self.label(text)
        return text if french.endswith(UNTRANSLATED) else french

    def _phrases(self, pieces: list[str]) -> Iterator[tuple[str, bool]]:
        """The longest run of phrases that has French comes first. Odd pieces are the breaks between phrases."""
        while pieces:
            for end in range(len(pieces), 0, -2):
                english = "".join(pieces[:end])
                if french := LABELS.get(_FIGURE.sub("{}", english)):
                    figures = [self._figure(found) for found in _FIGURE.finditer(english)]
                    if len(figures) == french.count("{}"):
                        yield _spaced(french).format(*figures), True
                        break
            else:
                end = 1
                yield _FIGURE.sub(self._figure, pieces[0]), bool(_FIGURE.fullmatch(pieces[0]))
            yield _spaced("".join(pieces[end : end + 1]).replace(":", " :")), True
            pieces = pieces[end + 1 :]

    def _figure(self, found: re.Match[str]) -> str:
        try:
            if found["day"]:
                return self.short_day(date.fromisoformat(found["day"]))
            if found["month"]:
                return self.month(date.fromisoformat(found["month"] + "-01"))
            if found["name"]:
                return f"{self.name('months', str(_MONTHS.index(found['name']) + 1))} {found['year'] or ''}".strip()
        except ValueError:
            return found[0]
        return self.digits(found[0])

    def day(self, day: date) -> str:
        return self._day(day, "months")

    def short_day(self, day: date) -> str:
        return self._day(day, "short_months")

    def _day(self, day: date, names: str) -> str:
        month = self.name(names, str(day.month))
        if self.french:
            return f"{'1er' if day.day == 1 else day.day}{SPACE}{month} {day.year}"
        return f"{month}{SPACE}{day.day}, {day.year}"

    def span(self, first: date, last: date) -> str:
        return self.say("{first} to {last}", first=self.short_day(first), last=self.short_day(last))

    def month(self, day: date) -> str:
        return f"{self.name('months', str(day.month))} {day.year}"

    def number(self, number: Decimal | int) -> str:
        """With the decimals that it has, as a printed price must be."""
        return (MINUS if number < 0 else "") + self.digits(f"{abs(Decimal(number)):,f}")

    def quantity(self, number: Decimal, unit: str = "") -> str:
        return self.number(number.normalize()) + (f"{SPACE}{unit}" if unit else "")

    def money(self, amount: Decimal) -> str:
        """To the cent, or finer if it is given so."""
        figure = self.number(abs(amount) + Decimal("0.00"))
        return (MINUS if amount < 0 else "") + (f"{figure}{SPACE}$" if self.french else f"${figure}")

    def price(self, price: Decimal, unit: str) -> str:
        """In the unit that the tariff prints."""
        if unit == "%":
            return f"{self.number(price)}{SPACE if self.french else ''}%"
        if unit.startswith("$"):
            return self.money(price) + (self.say("/month") if unit == "$/month" else unit[1:])
        return f"{self.number(price)}{SPACE}{unit}"

    def digits(self, english: str) -> str:
        return english.replace(",", SPACE).replace(".", ",") if self.french else english


def _spaced(french: str) -> str:
    """A line never starts with the colon or the percent sign that French sets off with a space."""
    return french.replace(" :", f"{SPACE}:").replace(" %", f"{SPACE}%")
