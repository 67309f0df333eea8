"""The letter that tells a customer of an account's open calls, from one run's figures."""

from accounts import books
from accounts.errors import Refused
from accounts.models.customers import Account
from accounts.money import CENT, cents
from accounts.web.formats import day, money, percent
from margin import stored
from margin.call_register import history_of, open_calls
from margin.call_words import kind_of, listed, meaning_of, opening_only, remedy_of, rule_of, when_overdue, while_open
from margin.daily.results import AccountDay
from margin.engine.explain import UnitLine
from margin.models.calls import CallLine
from margin.models.runs import Run
from margin.rules.rulebook import Rulebook
from reports.pdf.document import Document

LARGEST_UNITS = 5
CONSEQUENCES = {
    "risk_reducing_only": "accept only orders that lower the account's requirement",
    "no_increase": "refuse orders that raise the account's requirement",
    "must_liquidate": "liquidate enough positions to remove the deficiency",
    "funds_on_hand": "accept only orders that the excess already in the account covers",
}


def call_letter(run: Run, account: Account) -> Document:
    lines = list(open_calls(run).filter(account=account))
    state = lines[0].account_day if lines else None
    if state is None:
        raise Refused(f"Account {account} has no open call at the {run}.")
    firm, rules = books.firm_settings(), stored.rulebook_of(run.seal)
    letter = Document(
        "Notice of margin call",
        firm,
        subtitle=f"Account {account}, as of the close of {day(run.date)}",
        footer=f"Account {account}; {run}",
        watermark="Superseded" if run.superseded else "",
    )
    letter.paragraph(f"To {account.customer}:")
    _calls(letter, lines, rules)
    _doubts(letter, state, run)
    _remedies(letter, lines, rules)
    _day_trades(letter, run, lines)
    if any(line.kind not in ("day_trade", "intraday") for line in lines):
        _requirement(letter, run, account, state)
    letter.paragraph("If you have already met this call, or believe that it is wrong, contact us at once.")
    letter.signature([f"For {firm.name or 'the firm'}", "Date"])
    return letter


def _calls(letter: Document, lines: list[CallLine], rules: Rulebook) -> None:
    owed = {line.kind: sum(each.outstanding for each in lines if each.kind == line.kind) for line in lines}
    asked = listed(f"{money(amount)} to meet the {kind_of(kind).label.lower()} call" for kind, amount in owed.items())
    late = [line for line in lines if line.state == CallLine.State.OVERDUE]
    if late:
        action = "A deadline has passed, so you must act immediately."
    else:
        first = "The first deadline" if len({line.due for line in lines}) > 1 else "The deadline"
        action = f"{first} is the close of business, New York time, on {day(min(line.due for line in lines))}."
    meanings = [meaning for kind in owed if (meaning := meaning_of(kind, rules))]
    letter.paragraph(" ".join([f"Your portfolio margin account needs {asked}.", *meanings, action]))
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
        # One deposit can meet calls of two kinds, so their sum would overstate what is needed.
        total=["Total", "", "", "", money(sum(owed.values()))] if len(lines) > 1 and len(owed) == 1 else None,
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


def _consequences(codes: list[str], kind: str, rules: Rulebook) -> list[str]:
    words = CONSEQUENCES
    if opening_only(kind, rules):
        words = words | {"risk_reducing_only": "refuse opening orders that do not lower the account's requirement"}
    return [words[code] for code in codes if code in words]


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
        if meanwhile := _consequences(while_open("margin", rules), "margin", rules):
            steps.append(f"Until the call is met, we must {listed(meanwhile)} ({rules.cite('calls.while_open')}).")
        steps.append("Payments go to the oldest call. Further losses open a new call, with its own deadline.")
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
    letter.heading("If a call is not met in time", 2)
    outcomes = []
    for kind in kinds:
        if follows := _consequences(when_overdue(kind, rules), kind, rules):
            late = any(line.kind == kind and line.state == CallLine.State.OVERDUE for line in lines)
            call = _a_call(kind)
            when = f"As {call} is overdue, we must now" if late else f"Once {call} is overdue, we must"
            span = f", for {rules.day_trading.restricted_days} days or until it is met" if kind == "day_trade" else ""
            outcomes.append(f"{when} {listed(follows)}{span} ({rule_of(kind, rules)}).")
    outcomes.append(
        "Only our examining authority can extend a deadline, and only in extraordinary circumstances. "
        "This notice waives none of our rights under your account agreement."
    )
    letter.bullets(outcomes)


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
    letter.paragraph(
        text
        + (
            f", which leaves a deficiency of {money(-figures.excess - state.cover)}."
            if figures.excess + state.cover < 0
            else "."
        )
    )
    units = stored.explanation_of(run, account.number).units[:LARGEST_UNITS]
    rows = [[unit.title, _basis(unit), money(unit.requirement)] for unit in units]
    rest = figures.requirement - sum(cents(unit.requirement) for unit in units)
    if abs(rest) > CENT * len(units):  # not merely each unit's rounding
        rows.append(["All other positions", "", money(rest)])
    if rows:
        total = ["Requirement", "", money(figures.requirement)]
        letter.table(["Positions", "Basis", "Requirement"], rows, numeric=(2,), widths=(3, 5, 2), total=total)


def _basis(unit: UnitLine) -> str:
    if len(unit.classes) > 1:
        return "Largest modeled loss after offsets, and any minimums"
    move = unit.classes[0].worst_move
    if move is None or unit.minimum > unit.worst_loss:
        return "Minimum for each contract"
    return f"Modeled loss if the price {'falls' if move < 0 else 'rises'} {percent(abs(move))}"
