"""A trading loss in the sell-off puts the firm over ten times for two closes, until its owners add capital."""

from datetime import datetime, time
from typing import TYPE_CHECKING

from django.utils import timezone

from pmsite.demo.firm import Firm

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

LOSS, CURED = 15, 17
CAUSE = (
    "Losses on the firm's own positions in this week's market decline reduced its net capital. The firm's parent has "
    "agreed to contribute capital within two business days, in an amount that will restore compliance.\n\n"
)


def write(firm: Firm) -> None:
    firm.enter_capital_for_leverage(LOSS, 11.6)
    firm.enter_capital_for_leverage(CURED)


def send_notice(firm: Firm, staff: "Staff") -> None:
    from reports.models.notices import Notice
    from reports.services import notices

    def evening(minute: int) -> datetime:
        return timezone.make_aware(datetime.combine(firm.market.days[LOSS], time(17, minute)))

    analyst, notice = staff.analyst.actor, Notice.objects.get(began=firm.market.days[LOSS])
    notices.edit_notice(analyst, notice, CAUSE + notice.text, notice.revision)
    notices.submit_notice(analyst, notice, notice.revision)
    notices.approve_notice(staff.manager.actor, notice, notice.revision)
    # The story is set weeks ago. The audit trail keeps the real times.
    Notice.objects.filter(pk=notice.pk).update(
        drafted_at=evening(5), edited_at=evening(18), submitted_at=evening(20), approved_at=evening(33)
    )
    for sent, recipient in enumerate(notice.finding.rule.notice_to):
        notices.record_sent(analyst, notice, recipient, evening(41 + 3 * sent), "fax", f"Confirmation {4471 + sent}")


AFTER_CLOSE = {LOSS: send_notice}
