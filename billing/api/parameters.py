"""Query parameters. A name that a route does not know is refused, since a mistyped filter would widen the answer."""

from datetime import date, datetime, timedelta
from typing import Any

from django.http import QueryDict
from rest_framework import serializers

from billing.domain.days import EARLIEST, LATEST
from billing.domain.events.parsing import read_day, shown


class Query(serializers.Serializer[Any]):
    @classmethod
    def read(cls, given: QueryDict) -> dict[str, Any]:
        query = cls(data=given.dict())
        faults = {}
        for name, values in given.lists():
            if name not in query.fields:
                known = ", ".join(query.fields) or "none"
                faults[shown(name).strip("'")] = f"is not a parameter of this route, which takes {known}"
            elif len(values) > 1:
                faults[name] = "is given more than once"
        if faults:
            raise serializers.ValidationError(faults)
        query.is_valid(raise_exception=True)
        return dict(query.validated_data)


class _Optional(serializers.Field[Any, Any, Any, Any]):
    """Any of its faults is told as what the value `must` be."""

    must = ""

    def __init__(self, help_text: str, **options: Any) -> None:
        super().__init__(help_text=help_text, required=False, **options)

    def run_validation(self, data: Any = serializers.empty) -> Any:
        try:
            return super().run_validation(data)
        except (serializers.ValidationError, ValueError):
            raise serializers.ValidationError(f"must be {self.must}, not {shown(data)}") from None


class TextParameter(_Optional, serializers.CharField):
    def __init__(self, help_text: str, *, length: int = 200) -> None:
        super().__init__(help_text, min_length=1, max_length=length, trim_whitespace=False)
        self.must = f"text of 1 to {length:,} characters"


class Flag(_Optional, serializers.BooleanField):
    must = "true or false"


class IntegerParameter(_Optional, serializers.IntegerField):
    def __init__(self, help_text: str, *, most: int) -> None:
        super().__init__(help_text, min_value=1, max_value=most)
        self.must = f"a whole number from 1 to {most:,}"


class Choice(_Optional, serializers.ChoiceField):
    def __init__(self, help_text: str, choices: tuple[str, ...]) -> None:
        super().__init__(help_text, choices=choices)
        self.must = f"one of {', '.join(choices)}"


class MonthParameter(_Optional, serializers.RegexField):
    must = "a month such as 2011-01"

    def __init__(self, help_text: str) -> None:
        super().__init__(help_text, regex=r"^[0-9]{4}-(0[1-9]|1[0-2])$")


class DayParameter(_Optional, serializers.DateField):
    must = f"a date such as 2011-01-31, from {EARLIEST} to {LATEST}"

    def to_internal_value(self, value: object) -> date:
        return read_day(value)


class Moment(_Optional, serializers.CharField):
    must = "a date, or a time with its offset such as 2011-02-01T09:00:00Z"

    def to_internal_value(self, data: object) -> Any:
        text = str(data)
        day = read_day(text[:10])
        if len(text) == 10:
            return day
        # A plus sign that was not escaped arrives as a space.
        instant = datetime.fromisoformat(text[:11] + text[11:].replace(" ", "+"))
        if instant.tzinfo is None or abs(instant.utcoffset() or timedelta()) > timedelta(hours=15):
            raise ValueError(text)
        return instant
