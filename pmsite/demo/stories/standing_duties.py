"""An early warning whose notice awaits approval, an extension request, a week's data, and the strategy comparison."""

from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING

from accounts.models.books import NetCapital
from accounts.services.capital import set_net_capital
from margin import stored
from margin.call_register import open_calls
from margin.services.strategy import start_comparison
from pmsite.demo.firm import Firm
from pmsite.demo.market import LAST
from reports.models.notices import Notice
from reports.services.extensions import request_extension
from reports.services.notices import edit_notice, submit_notice
from reports.services.weekly_data import freeze_extract, record_filing, weeks

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

ROOM = 40_000  # above the line on the last day, and less than the unmet calls that are deducted
CAUSE = (
    "Customers' debit balances have grown, and the deduction for margin calls that remain unmet takes net capital "
    "below the line. The firm's parent has agreed to contribute capital within two business days.\n\n"
)


def before_closes(firm: Firm, staff: "Staff") -> None:
    def enter(day: date, capital: Decimal, line: Decimal, note: str) -> None:
        debits = line * 20  # the line is 5% of them
        bases = {"minimum": debits * Decimal("0.02"), "aggregate_debits": debits}
        set_net_capital(staff.analyst.actor, day, capital, note, bases)

    entries = list(NetCapital.objects.order_by("date"))
    first, latest, lowest = entries[0], entries[-1].amount, min(entry.amount for entry in entries)
    enter(first.date, first.amount, round(lowest * Decimal("0.95"), -4), "From the month's FOCUS report")
    enter(firm.market.days[LAST], latest, latest - ROOM, "Aggregate debits from the week's reserve computation")


def after_closes(firm: Firm, staff: "Staff") -> None:
    analyst, run = staff.analyst.actor, stored.run_of(firm.market.days[LAST])
    notice = Notice.objects.get(began=run.date)
    edit_notice(analyst, notice, CAUSE + notice.text, notice.revision)
    submit_notice(analyst, notice, notice.revision)
    start_comparison(analyst, run)
    for line in open_calls(run).filter(kind="margin", state="overdue")[:1]:
        why = "The customer's only signatory is in hospital. The bank will release the funds to a deputy this week."
        request_extension(analyst, line.key, firm.market.calendar.shift(run.date, 4), why)
    week = next(week for week in weeks() if week.due <= run.date)
    record_filing(analyst, freeze_extract(analyst, week.as_of), week.due, "Trial filing EX-0001")
