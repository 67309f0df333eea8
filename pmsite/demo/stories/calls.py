"""Three calls with a past: one met by a deposit, one overdue, and one that the examining authority extended."""

from datetime import datetime, time
from typing import TYPE_CHECKING

from accounts import books
from accounts.calendar import NEW_YORK
from accounts.models import customers
from accounts.services.notes import add_note
from accounts.web import formats
from margin import stored
from margin.call_desk import owing
from margin.models.calls import CallKey
from margin.services.call_extensions import extend_call
from margin.services.call_follow_ups import record_closing_trades, record_promise
from margin.services.restrictions import restrict_account
from pmsite.demo.firm import Firm
from pmsite.demo.ledger import Account
from pmsite.demo.market import LAST
from reports.pdf.document import Document
from reports.services.call_letters import record_letter_sent

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

MET, OVERDUE, EXTENDED = "PM-7011", "PM-7012", "PM-7013"
OPENED = {MET: 21, OVERDUE: LAST - 4, EXTENDED: LAST - 3}


def write(firm: Firm) -> None:
    met = _caught(firm, MET, "Prompt Penguin Partners LP", "KELPY", "Materials", 14_000, 38_600)
    firm.ledger.transfer(met, OPENED[MET] + 2, 60_000, time(10, 20))
    overdue = _caught(firm, OVERDUE, "Dawdling Sloth Holdings LLC", "FROND", "Energy", 16_000, 47_250)
    firm.ledger.transfer(overdue, OPENED[OVERDUE] + 2, 15_000, time(15, 5))
    _caught(firm, EXTENDED, "Snowbound Owl Family Trust", "YURTS", "Industrials", 11_000, 29_800)


def _caught(firm: Firm, number: str, name: str, symbol: str, sector: str, shares: int, short: float) -> Account:
    """Long one stock, which drops 12% and then creeps up."""
    day = OPENED[number]
    closes = {8: 53.4, 16: 51.2, day - 1: 52.5, day: 46.2, LAST: 46.2 + 0.06 * (LAST - day)}
    stock = firm.market.add_stock(symbol, sector, 52.1, path=closes)
    account = firm.ledger.open_account(number, name)
    firm.ledger.hold(account, {stock: shares})
    firm.ledger.set_equity(account, day, round(firm.requirement(account)[day] - short, 2))
    return account


def _extend(firm: Firm, staff: "Staff") -> None:
    days = firm.market.days
    due = firm.market.calendar.shift(days[LAST], 3)
    reason = "A storm has closed the customer's bank, which cannot send the wire that it has been instructed to."
    request = Document("Request for an extension of time", books.firm_settings(), watermark="Fictional")
    request.address(["To: " + firm.settings["dea"], formats.day(days[LAST - 1])])
    request.paragraph(
        f"We ask that the margin call of {formats.day(days[OPENED[EXTENDED]])} on account {EXTENDED} be extended "
        f"to {formats.day(due)}. {reason} We continue to deduct the unmet amount from net capital."
    )
    upload = ("extension-request.pdf", request.render())
    why = "It must not add to its positions while its wire is held up."
    restrict_account(staff.manager.actor, _key(firm, EXTENDED).account, "closing_only", why, due)
    extend_call(staff.manager.actor, _key(firm, EXTENDED), due, "EXT-0000-0142", upload, reason)


def after_closes(firm: Firm, staff: "Staff") -> None:
    days, analyst = firm.market.days, staff.analyst.actor
    for number, opened in OPENED.items():
        sent = datetime.combine(days[opened + 1], time(7, 40), NEW_YORK)
        to = f"{number.lower()}@customer.example"
        record_letter_sent(analyst, stored.run_of(days[opened]), _key(firm, number).account, sent, "email", to)
    promised_by = firm.market.calendar.shift(days[LAST], 3)
    wired = _key(firm, EXTENDED).account
    owed = owing(stored.run_of(days[LAST]))[EXTENDED].owed
    record_promise(analyst, wired, owed, promised_by, "The trustee will wire it once the bank reopens.")
    record_closing_trades(analyst, _key(firm, OVERDUE).account, "The desk is selling 5,000 FROND at the open.")
    add_note(analyst, _key(firm, MET).subject, "Customer called back and will wire $60,000 tomorrow morning.")
    add_note(analyst, _key(firm, OVERDUE).subject, "Only $15,000 has arrived. Two calls since went unanswered.")


def _key(firm: Firm, number: str) -> CallKey:
    return CallKey(customers.Account.objects.get(number=number), "margin", firm.market.days[OPENED[number]])


AFTER_CLOSE = {LAST - 1: _extend}
