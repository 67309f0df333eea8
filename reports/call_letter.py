"""The letter that tells a customer of an account's open calls, from one run's figures."""

from dataclasses import dataclass

from accounts import books
from accounts.errors import Refused
from accounts.firm_settings import FirmSettings
from accounts.models.customers import Account
from accounts.money import CENT, cents
from accounts.web.formats import day, money, percent
from margin import stored
from margin.call_register import history_of, open_calls
from margin.call_words import kind_of, listed, meaning_of, remedy_of, rule_of, spelled_out, when_overdue, while_open
from margin.daily.results import AccountDay
from margin.engine.explain import UnitLine
from margin.models.calls import CallLine
from margin.models.runs import Run
from margin.rules.rulebook import Rulebook
from margin.web.call_shortfall import shortfall_of
from margin.web.call_story import house_parts
from reports.pdf.document import Document

LARGEST_UNITS = 5
LARGEST_POSITIONS = 6


@dataclass(frozen=True)
class Contact:
    email: str
    address: str

    @property
    def preferred(self) -> tuple[str, str]:
        """How to send a letter, and where. The place is empty if none is on file."""
        return (
            ("mail", ", ".join(self.address.splitlines())) if self.address and not self.email else ("email", self.email)
        )


def contact_of(account: Account) -> Contact:
    """The account's own, or else those of another of its customer's accounts."""
    known = [account]
    if not (account.email or account.address):
        known = list(Account.objects.filter(customer=account.customer_id).order_by("number"))
    email, address = (next(filter(None, (getattr(it, name) for it in known)), "") for name in ("email", "address"))
    return Contact(email, address)


def call_letter(run: Run, account: Account) -> Document:
    lines = list(open_calls(run, house=True).filter(account=account))
    state = lines[0].account_day if lines else None
    if state is None:
        raise Refused(f"Account {account} has no open call at the {run}.")
    firm, rules, contact = books.firm_settings(), stored.rulebook_of(run.seal), contact_of(account)
    letter = Document(
        "Notice of margin call",
        firm,
        subtitle=f"Account {account}, as of the close of {day(run.date)}",
        footer=f"Account {account}; {run}",
        watermark="Superseded" if run.superseded else "",
    )
    letter.address([f"To {account.customer}:", contact.address, contact.email])
    _calls(letter, lines, state, rules)
    _doubts(letter, state, run)
    _remedies(letter, lines, rules)
    if firm.wire_instructions:
        letter.heading("Where to send funds", 2)
        letter.address([firm.wire_instructions, f"For further credit to account {account}, {account.customer}"])
    _consequences(letter, lines, rules, run.seal.reference.settings)
    _shortfall(letter, run, lines)
    _day_trades(letter, run, lines)
    if any(line.kind not in ("day_trade", "intraday") for line in lines):
        _requirement(letter, run, account, state)
    letter.paragraph("If you have already met this call, or believe that it is wrong, contact us at once.")
    letter.signature([f"For {firm.name or 'the firm'}", "Date"])
    return letter


def _calls(letter: Document, lines: list[CallLine], state: AccountDay, rules: Rulebook) -> None:
    owed = {line.kind: sum(each.outstanding for each in lines if each.kind == line.kind) for line in lines}
    asked = listed(f"{money(amount)} to meet the {kind_of(kind).label.lower()} call" for kind, amount in owed.items())
    late = [line for line in lines if line.state == CallLine.State.OVERDUE]
    if late:
        action = "A deadline has passed, so you must act immediately."
    else:
        first = "The first deadline" if len({line.due for line in lines}) > 1 else "The deadline"
        action = f"{first} is the close of business, New York time, on {day(min(line.due for line in lines))}."
    meanings = [meaning for kind in owed if (meaning := meaning_of(kind, rules))]
    additive = sum(owed.values()) == state.owed
    needs = f"Your portfolio margin account needs {asked}."
    if len(owed) > 1:
        needs += f" The total owed is {money(state.owed)}"
        needs += "." if additive else ", since one deposit counts toward more than one of them."
    letter.paragraph(" ".join([needs, *meanings, action]))
    letter.table(
        ["Call", "Opened", "Due by the close of", "When opened", "Outstanding"],
        [
            [
                kind_of(line.kind).label,
                day(line.opened),
                day(line.due) + (" (overdue)" if line in late else " (extended)" if line.extended else ""),
                money(line.amount),
                money(line.outstanding),
            ]
            for line in lines
        ],
        numeric=(3, 4),
        widths=(3, 3, 5, 3, 3),
        total=["Total owed", "", "", "", money(state.owed)] if len(lines) > 1 and additive else None,
    )


def _doubts(letter: Document, state: AccountDay, run: Run) -> None:
    doubts = []
    if not state.complete:
        doubts.append(
            "These figures are incomplete: a price or some of the account's data was missing at this close. "
            "The amount may change once it arrives."
        )
    if state.figures.as_of < run.date:
        doubts.append(f"Equity and the requirement are those of {day(state.figures.as_of)}.")
    if {"stale", "stale_balance"} & set(state.flags):
        doubts.append("Some prices or balances come from an earlier day.")
    if "no_balance" in state.flags:
        doubts.append("No cash balance was on record, so cash is taken as zero.")
    if "estimated" in state.flags:
        doubts.append("The requirement is partly estimated with the firm's own model, which is not SEC-approved.")
    if doubts:
        letter.callout(" ".join(doubts))


def _a_call(kind: str) -> str:
    label = kind_of(kind).label.lower()
    return f"{'an' if label[0] in 'aeiou' else 'a'} {label} call"


def _remedies(letter: Document, lines: list[CallLine], rules: Rulebook) -> None:
    kinds = list(dict.fromkeys(line.kind for line in lines))
    letter.heading("How to meet it", 2)
    steps = [f"To meet {_a_call(kind)}, {remedy_of(kind, rules)}." for kind in kinds]
    if "margin" in kinds:
        habit = ", but we may restrict an account that makes a practice of meeting calls that way"
        steps.append(
            f"You may also close positions{habit * bool(rules.liquidation.on_practice)}. "
            "A guarantee from another account does not count."
        )
        steps.append("Payments go to the oldest margin call. Further losses open a new one, with its own deadline.")
    if "house" in kinds:
        steps.append("A house call follows the shortfall from day to day, and keeps its first deadline.")
    if "intraday" in kinds:
        steps.append("An intraday call is for that day's largest deficit, whatever the account held at the close.")
    if "day_trade" in kinds:
        terms = rules.day_trading
        steps.append(
            f"A deposit for a day-trade call must stay for {terms.deposit_days} business days after it arrives, or the "
            f"call comes back. Until it is met, your day-trading buying power is {terms.power_on_call} times your "
            "excess, measured against the whole cost of each day's day trades."
        )
    letter.bullets(steps)


def _consequences(letter: Document, lines: list[CallLine], rules: Rulebook, settings: FirmSettings) -> None:
    kinds = list(dict.fromkeys(line.kind for line in lines))
    letter.heading("Until a call is met", 2)
    outcomes = []
    for kind in kinds:
        call = _a_call(kind)
        if codes := while_open(kind, rules):
            cited = rules.cite("calls.while_open")
            outcomes.append(
                f"While {call} is open, the account is restricted ({cited}). {spelled_out(codes, kind, rules)}"
            )
        if codes := when_overdue(kind, rules, settings):
            late = any(line.kind == kind and line.state == CallLine.State.OVERDUE for line in lines)
            when = f"As {call} is overdue, the account is now" if late else f"Once {call} is overdue, the account is"
            span = f" for {rules.day_trading.restricted_days} days or until it is met" if kind == "day_trade" else ""
            outcomes.append(f"{when} restricted{span} ({rule_of(kind, rules)}). {spelled_out(codes, kind, rules)}")
    if set(kinds) - {"house"}:
        which = "the deadline of any call but a house call" if "house" in kinds else "a deadline"
        outcomes.append(f"Only our examining authority can extend {which}, and only in extraordinary circumstances.")
    outcomes.append("This notice waives none of our rights under your account agreement.")
    letter.bullets(outcomes)


def _shortfall(letter: Document, run: Run, lines: list[CallLine]) -> None:
    """That of the newest margin or house call."""
    called = [line for line in lines if line.kind in ("margin", "house")]
    newest = max(called, key=lambda line: (line.opened, line.kind == "house"), default=None)
    if newest and (told := shortfall_of(history_of(newest.key, run), LARGEST_POSITIONS)):
        *rows, total = ([row.label, row.detail, money(row.amount)] for row in told.rows)
        letter.room(60 + 20 * len(told.rows))
        letter.heading(told.title, 2)
        letter.table(["Item", "Detail", "Amount"], rows, numeric=(2,), widths=(5, 5, 2.4), total=total)


def _day_trades(letter: Document, run: Run, lines: list[CallLine]) -> None:
    rows = []
    for line in (line for line in lines if line.kind == "day_trade"):
        opening = history_of(line.key, run)[0].account_day
        if opening and opening.day_trading and (test := opening.day_trading.test):
            figures = (test.buying_power, test.used, test.cost, test.required, test.prior_excess, test.call)
            rows.append([day(line.opened), *map(money, figures)])
    if rows:
        letter.heading("How the day-trade call is made up", 2)
        letter.paragraph("The call is the margin on all of that day's day trades, less your excess at the prior close.")
        heads = ["Day", "Buying power", "Used", "Day trades' cost", "Margin", "Prior excess", "Call"]
        letter.table(heads, rows, numeric=(1, 2, 3, 4, 5, 6), widths=(1,) * 7)


def _requirement(letter: Document, run: Run, account: Account, state: AccountDay) -> None:
    figures = state.figures
    letter.heading("How the requirement is made up", 2)
    text = f"Equity is {money(figures.equity)} against a requirement of {money(figures.requirement)}"
    if state.cover:
        text += f", and the excess in your margin account covers {money(state.cover)}"
    short = -figures.excess - state.cover
    text += f", which leaves a deficiency of {money(short)}." if short > 0 else "."
    if state.house_calls:
        text += f" The firm's own rules raise the requirement to {money(state.house_requirement)}."
    letter.paragraph(text)
    units = stored.explanation_of(run, account.number).units[:LARGEST_UNITS]
    rows = [[unit.title, _basis(unit), money(unit.requirement)] for unit in units]
    rest = figures.requirement - sum(cents(unit.requirement) for unit in units)
    if abs(rest) > CENT * len(units):  # not merely each unit's rounding
        rows.append(["All other positions", "", money(rest)])
    total = ["Requirement", "", money(figures.requirement)]
    if state.house_calls and state.house:
        rows += [[label, "The firm's own rules", money(amount)] for label, amount in house_parts(state.house)]
        total = ["House requirement", "", money(state.house_requirement)]
    if rows:
        letter.table(["Positions", "Basis", "Requirement"], rows, numeric=(2,), widths=(3, 5, 2), total=total)


def _basis(unit: UnitLine) -> str:
    if len(unit.classes) > 1:
        return "Largest modeled loss after offsets, and any minimums"
    move = unit.classes[0].worst_move
    if move is None or unit.minimum > unit.worst_loss:
        return "Minimum for each contract"
    return f"Modeled loss if the price {'falls' if move < 0 else 'rises'} {percent(abs(move))}"
