from django.db import models

from accounts.models.books import FeedImport
from accounts.models.customers import Account


class Position(models.Model):
    """What an account holds in the latest book. The stored table is the record, and the engine reads only that."""

    # The database would check a million foreign keys one by one at the commit. `verify` checks them instead.
    account = models.ForeignKey(Account, models.PROTECT, related_name="positions", db_index=False, db_constraint=False)
    symbol = models.TextField()
    underlying = models.TextField()  # the symbol itself, for anything that has none
    quantity = models.FloatField()  # short is negative, and never zero
    # The source: a row of the feed that states this quantity. Later days that repeat the quantity leave it alone.
    source_date = models.DateField()
    feed_import = models.ForeignKey(
        FeedImport, models.PROTECT, db_column="import_id", related_name="+", db_index=False, db_constraint=False
    )
    file = models.TextField()
    row = models.IntegerField(null=True, blank=True)

    class Meta:
        ordering = ["account_id", "symbol"]  # which the constraint's index serves
        constraints = [models.UniqueConstraint(fields=["account", "symbol"], name="one_position_per_symbol")]
        indexes = [models.Index(fields=["underlying"], name="positions_by_underlying")]

    def __str__(self) -> str:
        return f"{self.symbol} in account {self.account}"
