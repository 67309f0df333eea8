"""What this app runs at each hook, in order."""

from accounts import positions
from accounts.hooks import ON_TICK
from accounts.kept_rows import KEPT_MODELS, ROW_CHECKS
from accounts.models.books import Book, FeedImport, ImportedFile, NetCapital
from accounts.services import mappings, tallies

REGISTRY = (
    ON_TICK.runs(lambda now: mappings.drop_expired_uploads(), tallies.drop_expired),
    KEPT_MODELS.runs(Book, FeedImport, ImportedFile, NetCapital),
    ROW_CHECKS.runs(positions.differences),
)
