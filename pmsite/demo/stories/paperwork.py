"""The firm's approvals, an account that is being opened, and a few with their documents attached."""

from datetime import timedelta
from typing import TYPE_CHECKING

from accounts.firm_settings import FirmSettings
from accounts.models.customers import Account
from accounts.services.documents import attach_document
from accounts.services.notes import add_note
from margin.services.approvals import record_approval
from margin.services.opening import open_account
from margin.services.owners import add_owner
from pmsite.demo.firm import Firm
from pmsite.demo.market import LAST
from reports.pdf.document import Document

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

APPROVALS = (
    ("methodology_filed", 60, "EX-FILING-0001", "Receipt for the risk methodology"),
    ("methodology_submitted", 60, "EX-SUBMISSION-0001", "Cover letter to the SEC"),
    ("dea_approval", 0, "EX-APPROVAL-0001", "Approval to offer portfolio margin"),
    ("disclosure_approved", 7, "EX-APPROVAL-0002", "Approval of the disclosure statement"),
)


def before_closes(firm: Firm, staff: "Staff") -> None:
    signed = Account.objects.filter(type="portfolio").exclude(disclosure_signed=None)
    dates = filter(None, signed.values_list("disclosure_signed", flat=True))
    began = min([firm.market.days[0], *dates]) - timedelta(days=30)
    for kind, earlier, reference, title in APPROVALS:
        day = firm.market.calendar.on_or_before(began - timedelta(days=earlier))
        record_approval(staff.manager.actor, kind, day, reference, _specimen(title, reference))
    for account in [*signed[:2], *signed.filter(number="PM-7001")]:
        for kind, title in (("uncovered_approval", "Options approval"), ("signed_disclosure", "Acknowledgement")):
            attach_document(staff.analyst.actor, f"account {account}", _specimen(title, account.number), kind)


def after_closes(firm: Firm, staff: "Staff") -> None:
    account = open_account(
        staff.analyst.actor,
        "PM-7901",
        name="Fledgling Wren Partners LP",
        uncovered_approved=firm.market.days[LAST - 2],
        disclosure_delivered=firm.market.days[LAST - 1],
        documents={"uncovered_approval": _specimen("Options approval", "PM-7901")},
    )
    add_owner(staff.analyst.actor, account, "Robin Example", firm.market.days[LAST])
    add_owner(staff.analyst.actor, account, "Jay Example")
    text = "One of the two general partners has signed. No orders until the second signature is back."
    add_note(staff.analyst.actor, f"account {account}", text)


def _specimen(title: str, reference: str) -> tuple[str, bytes]:
    document = Document(title, FirmSettings(name="Fictional document"), subtitle=reference, watermark="SPECIMEN")
    document.paragraph("This page stands in for a scanned document. The firm and its customers are made up.")
    return f"{title} {reference}.pdf", document.render()
