"""One recipient's copy of a notice, as a PDF."""

from accounts.firm_settings import FirmSettings
from accounts.web import formats
from reports.models.notices import Copy, Notice
from reports.pdf.document import Document

TITLE = "Notice of portfolio margin requirements above the net capital limit"
EARLY_WARNING_TITLE = "Notice of net capital under a level set by Rule 17a-11"
WATERMARKS: dict[str, str] = {
    Notice.State.DRAFT: "DRAFT",
    Notice.State.SUBMITTED: "DRAFT",
    Notice.State.WITHDRAWN: "WITHDRAWN",
}


def title_of(notice: Notice) -> str:
    return EARLY_WARNING_TITLE if notice.finding.early_warning else TITLE


def notice_pdf(notice: Notice, copy: Copy, current: FirmSettings) -> bytes:
    firm, finding = notice.profile(current), notice.finding
    letter = Document(
        title_of(notice),
        firm,
        subtitle=f"Under {finding.notice_cite} · {formats.day(notice.approved_at or notice.drafted_at)}",
        footer=f"Notice {notice.pk}, revision {notice.revision}. Figures from the {finding.source}.",
        watermark=WATERMARKS.get(notice.state, ""),
    )
    letter.address(_addressed(copy).splitlines())
    letter.paragraph(finding.statement)
    letter.table([f"As of {finding.when}", "Amount"], finding.figures, numeric=[1], widths=[3, 1])
    if finding.caveats:
        letter.callout("\n".join(finding.caveats))
    letter.paragraph(notice.text)
    letter.address(
        [
            firm.contact and f"Contact: {firm.contact}",
            f"Approved for the firm by {notice.approved_by}, {formats.moment(notice.approved_at)}."
            if notice.approved_at
            else "",
        ]
    )
    letter.signature(["Authorized signature", "Name and title"])
    others = [each for each in notice.copies(current) if each.recipient != copy.recipient]
    letter.address(f"cc: {', '.join(_addressed(each).splitlines())}" for each in others)
    return letter.render()


def _addressed(copy: Copy) -> str:
    return copy.address or f"[{copy.label}: missing from the firm's profile]"
