"""The latest ageing of all accounts, kept so that no page has to work it out. `operations.ageing` makes it again."""

from django.db import models

from billing.models.projections import Account, link, money


class Buckets(models.Model):
    current = money()
    days_30 = money()
    days_60 = money()
    days_90 = money()

    class Meta:
        abstract = True


class Ageing(Buckets):
    """The one row of totals."""

    day = models.DateField(primary_key=True)
    made_at = models.DateTimeField()
    credit = money()

    def __str__(self) -> str:
        return f"Ageing on {self.day}"


class Arrears(Buckets):
    """An account with a debt that is 30 days or more past due."""

    account = link(Account, index=True, related_name="+")

    class Meta:
        verbose_name_plural = "arrears"

    def __str__(self) -> str:
        return str(self.account_id)
