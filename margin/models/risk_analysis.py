import msgspec
import polars as pl
from django.db import models
from django.utils import timezone

from accounts import storage
from margin.daily import formats
from margin.daily.reverse_results import FirmReverseStress
from margin.models.runs import Run


class RiskAnalysis(models.Model):
    """A run's concentration and reverse stress. It follows from the run alone, and is written once."""

    run = models.OneToOneField(Run, models.PROTECT, related_name="+")
    when = models.DateTimeField(default=timezone.now)
    tables = models.JSONField()  # digests, by name
    firm_json = models.TextField()

    def __str__(self) -> str:
        return f"concentration and reverse stress of the {self.run}"

    @property
    def firm(self) -> FirmReverseStress:
        return msgspec.json.decode(self.firm_json, type=FirmReverseStress)

    def table(self, name: str) -> pl.DataFrame:
        """`underlyings`, `sectors` and `customers`, largest first; `exposures`, `accounts` and `no_return`, by account.

        An analysis from before gap losses were measured has no `customers`.
        """
        return formats.read_table(name, storage.get_table(self.tables[name]))
