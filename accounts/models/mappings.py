import msgspec
from django.db import models

from accounts.feeds.mappings import ColumnMapping


class SavedMapping(models.Model):
    """How to read the files of one source, which is known by its header."""

    name = models.CharField(max_length=100, unique=True)
    header_hash = models.CharField(max_length=64, unique=True)
    definition = models.JSONField()
    who = models.CharField(max_length=150)
    when = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    @property
    def mapping(self) -> ColumnMapping:
        return msgspec.convert(self.definition, ColumnMapping)


class HeldUpload(models.Model):
    """A refused upload, kept for its sender alone while they replace a file or map its columns."""

    user_id = models.BigIntegerField(unique=True)
    day = models.DateField(null=True)
    samples = models.JSONField()  # the head of each file that was not recognized
    files = models.BinaryField()
    when = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"Held upload {self.pk}"
