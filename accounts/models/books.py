"""What was imported, and every version of the tables that it became."""

import datetime
from typing import Any

from django.db import models
from django.utils import timezone

# The date of a first net capital figure or rate curve that came with no date at all.
BEGINNING = datetime.date(1900, 1, 1)


class FeedImport(models.Model):
    """A feed that changed the books."""

    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)
    day = models.DateField(null=True, blank=True)  # as given with the feed
    summary = models.JSONField(default=list)  # each entry is a `Change`
    warnings = models.JSONField(default=list)  # what looked wrong, though it was stored
    notes = models.JSONField(default=list)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Import {self.pk}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        # Numbered under the books' lock. A sequence would skip at each refused feed, and a gap looks like a deletion.
        if self.pk is None:
            self.pk = (FeedImport.objects.aggregate(last=models.Max("id"))["last"] or 0) + 1
            kwargs["force_insert"] = True
        super().save(*args, **kwargs)

    @property
    def changed_kinds(self) -> list[str]:
        return list(dict.fromkeys(change["kind"] for change in self.summary))

    @property
    def changed_days(self) -> list[str]:
        return sorted({change["date"] for change in self.summary} - {None, str(BEGINNING)})


class ImportedFile(models.Model):
    feed_import = models.ForeignKey(FeedImport, models.PROTECT, related_name="files")
    name = models.TextField()
    digest = models.CharField(max_length=64)  # of the original bytes
    size = models.BigIntegerField()
    rows = models.JSONField(default=dict)  # rows read, by kind
    columns = models.JSONField(default=list)  # pairs of the file's header and the column it was taken for
    notes = models.JSONField(default=list)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


class Book(models.Model):
    """One version of a table, such as a day's positions. It is never changed or removed."""

    kind = models.CharField(max_length=20)
    date = models.DateField(null=True, blank=True)
    version = models.PositiveIntegerField()
    digest = models.CharField(max_length=64)
    rows = models.PositiveIntegerField()
    feed_import = models.ForeignKey(FeedImport, models.PROTECT, related_name="books")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["kind", "date", "version"], name="one_book_per_version"),
            models.UniqueConstraint(
                fields=["kind", "version"], condition=models.Q(date=None), name="one_undated_book_per_version"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.kind}{f' of {self.date}' if self.date else ''}, version {self.version}"


class NetCapital(models.Model):
    """Net capital before the deduction for unmet calls. Never edited: a later entry for the date supersedes it."""

    date = models.DateField(db_index=True)
    amount = models.DecimalField(max_digits=18, decimal_places=2)
    # What early warning measures against. Each holds until a later entry states it again.
    minimum = models.DecimalField(max_digits=18, decimal_places=2, null=True, blank=True)
    aggregate_debits = models.DecimalField(max_digits=18, decimal_places=2, null=True, blank=True)
    aggregate_indebtedness = models.DecimalField(max_digits=18, decimal_places=2, null=True, blank=True)
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)
    note = models.TextField(blank=True)
    feed_import = models.ForeignKey(FeedImport, models.PROTECT, null=True, blank=True, related_name="+")

    class Meta:
        ordering = ["-date", "-id"]

    def __str__(self) -> str:
        return f"Net capital from {'the beginning' if self.from_the_beginning else self.date}"

    @property
    def from_the_beginning(self) -> bool:
        return self.date == BEGINNING
