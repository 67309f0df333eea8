"""Early-warning lines that only stress crosses, an extension request, a week's data, and the strategy comparison."""

from decimal import Decimal
from typing import TYPE_CHECKING

from accounts.models.books import NetCapital
from accounts.services.capital import set_net_capital
from margin import stored
from margin.call_register import open_calls
from margin.services.strategy import start_comparison
from pmsite.demo.firm import Firm
from pmsite.demo.market import LAST
from reports.services.extensions import request_extension
from reports.services.weekly_data import freeze_extract, record_filing, weeks

if TYPE_CHECKING:
    from pmsite.demo.install import Staff


def before_closes(firm: Firm, staff: "Staff") -> None:
    entries = list(NetCapital.objects.order_by("date"))
    debits = round(min(entry.amount for entry in entries) * 14, -5)  # 5% of it is 70% of the lowest capital
    bases = {"minimum": debits * Decimal("0.02"), "aggregate_debits": debits}
    set_net_capital(staff.analyst.actor, entries[0].date, entries[0].amount, "From the month's FOCUS report", bases)


def after_closes(firm: Firm, staff: "Staff") -> None:
    analyst, run = staff.analyst.actor, stored.run_of(firm.market.days[LAST])
    start_comparison(analyst, run)
    for line in open_calls(run).filter(kind="margin", state="overdue")[:1]:
        why = "The customer's only signatory is in hospital. The bank will release the funds to a deputy this week."
        request_extension(analyst, line.key, firm.market.calendar.shift(run.date, 4), why)
    week = next(week for week in weeks() if week.due <= run.date)
    record_filing(analyst, freeze_extract(analyst, week.as_of), week.due, "Trial filing EX-0001")
