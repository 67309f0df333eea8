"""What this app runs at each hook, in order."""

from accounts import positions
from accounts.hooks import ON_TICK
from accounts.kept_rows import KEPT_MODELS, ROW_CHECKS
from accounts.models.approvals import Approval
from accounts.models.books import Book, FeedImport, ImportedFile, NetCapital
from accounts.models.credit_files import CreditReview, FinancialStatement
from accounts.models.documents import Document
from accounts.models.firm import Firm
from accounts.models.notes import Note
from accounts.models.owners import Owner
from accounts.services import mappings, tallies

REGISTRY = (
    ON_TICK.runs(lambda now: mappings.drop_expired_uploads(), tallies.drop_expired),
    KEPT_MODELS.runs(
        Approval,
        Book,
        CreditReview,
        Document,
        FeedImport,
        FinancialStatement,
        Firm,
        ImportedFile,
        NetCapital,
        Note,
        Owner,
    ),
    ROW_CHECKS.runs(positions.differences),
)
