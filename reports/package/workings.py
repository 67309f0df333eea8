"""One account worked through line by line, from its positions' source rows to its calls."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from accounts.feeds.symbols import describe
from accounts.firm_settings import FirmSettings
from accounts.models.customers import Account
from accounts.web.formats import day, money, number, percent, words
from margin import stored
from margin.call_register import all_calls
from margin.call_words import restriction_label
from margin.daily.results import AccountDay
from margin.engine.explain import PairingLine, UnitLine
from margin.models.runs import Run
from margin.rules.rulebook import Rulebook
from margin.web.charts import move_labels
from margin.web.flags import worded
from margin.web.positions import described, unit_labels
from reports.pdf.document import Document

Row = dict[str, Any]
PointLine = tuple[str, Sequence[float | None]]
SHORT_TABLE = 5
POINT_WIDTHS = [2.3, *[1] * 10]


def workings_pdf(run: Run, account: Account, firm: FirmSettings) -> bytes:
    state, rules = stored.result_of(run).accounts[account.number], stored.rulebook_of(run.seal)
    explanation = stored.explanation_of(run, account.number)
    rows = [described(row) for row in explanation.positions]
    close = f"Close of {day(run.date)}, version {run.version}"
    document = Document(
        f"Account {account.number}, line by line",
        firm,
        subtitle=f"{account.name or account.customer} · Customer {state.customer} · {close}",
        footer=f"Account {account.number}. {close}, under {rules.title}.",
        landscape=True,
    )
    _summary(document, run, account, state, rules)
    _positions(document, rows, state)
    _units(document, explanation.units, rows, state, rules)
    _other_margin(document, rows, state, explanation.pairings)
    _calls(document, run, account, state)
    return document.render()


def _source(file: str | None, row: int | None, feed_import: int | None) -> str | None:
    if not file:
        return None
    return f"{file}, row {row}" + (f" (import {feed_import})" if feed_import else "")


def _summary(document: Document, run: Run, account: Account, state: AccountDay, rules: Rulebook) -> None:
    figures, balance = state.figures, stored.balance_of(run, account.number)
    notes = [f"{flag.label}: {flag.meaning}" for flag in worded(state.flags)]
    if figures.as_of != run.date:
        notes.append(f"The positions and figures are those of {day(figures.as_of)}.")
    if notes:
        document.callout("\n".join(notes))
    cash = _source(balance["file"], balance["row"], balance["import_id"]) if balance else "No balance was given"
    document.heading("1. How it adds up")
    lines = [
        ("Long value", "Section 2", figures.long_value),
        ("Less short value", "Section 2", figures.short_value),
        ("Plus cash", cash, figures.cash),
        ("Equity", rules.cite("equity"), figures.equity),
        ("Ten-point margin", "Section 3", figures.portfolio),
        ("Plus strategy margin", "Section 4", figures.strategy),
        ("Plus conversion losses", "Section 4", figures.conversion_loss),
        ("Requirement", rules.cite("requirement"), figures.requirement),
    ]
    document.table(
        ["Figure", "From", "Amount"],
        [(label, source, money(amount)) for label, source, amount in lines],
        numeric=[2],
        widths=[2, 4, 1.5],
        total=["Equity less requirement", "", money(figures.excess)],
    )


def _positions(document: Document, rows: list[Row], state: AccountDay) -> None:
    document.heading("2. Positions and prices")
    if not rows:
        document.paragraph("The account holds no positions.")
        return

    def priced(row: Row) -> str:
        if row["price"] is None:
            return "No price"
        earlier = row["price_date"] and row["price_date"] != state.figures.as_of
        origin = row["price_source"] + (f" of {day(row['price_date'])}" if earlier else "")
        return "\n".join(filter(None, [origin, _source(row["price_file"], row["price_row"], row["price_import"])]))

    def margined(row: Row) -> str:
        values = _source(row["values_file"], row["values_row"], row["values_import"])
        return "\n".join(filter(None, [row["method"], values, ", ".join(it.label for it in worded(row["flags"]))]))

    document.table(
        ["Position, and its source", "Quantity", "Price", "Value", "Price from", "Margined by"],
        [
            (
                "\n".join(filter(None, [row["name"], _source(row["file"], row["row"], row["import_id"])])),
                number(row["quantity"]),
                number(row["price"], 4),
                money(row["market_value"]),
                priced(row),
                margined(row),
            )
            for row in rows
        ],
        numeric=[1, 2, 3],
        widths=[3.1, 1, 1.1, 1.6, 2.9, 2.9],
        total=["Long less short value", "", "", money(state.figures.long_value - state.figures.short_value), "", ""],
    )


def _keep_together(document: Document, rows: int) -> None:
    """Starts a new page rather than part a short table from its total."""
    from reportlab.platypus import CondPageBreak

    document.drawing(lambda width: CondPageBreak(65 + 32 * min(rows, SHORT_TABLE)))


def _position_line(row: Row) -> PointLine:
    return row["name"] + (f"\nMinimum {money(row['minimum'])}" if row["minimum"] else ""), row["points"]


def _points(document: Document, labels: list[str], lines: Sequence[PointLine], total: PointLine | None = None) -> None:
    cells = [[name, *(number(it, 0) for it in points)] for name, points in [*lines, *filter(None, [total])]]
    fits = all(len(cell) <= len("−9,999,999") for row in cells for cell in row[1:])
    last = cells.pop() if total else None
    document.table(["Gain or loss", *labels], cells, range(1, 11), POINT_WIDTHS if fits else None, last)


def _units(document: Document, units: list[UnitLine], rows: list[Row], state: AccountDay, rules: Rulebook) -> None:
    if len(units) > SHORT_TABLE:
        document.page_break()
    document.heading("3. Ten-point margin")
    if not units:
        document.paragraph("Nothing in the account is margined at ten points.")
        return
    document.paragraph(
        f"A class requires the greater of its worst loss and its minimum ({rules.cite('requirement')}). Classes that "
        "offset one another form a group; groups never offset. Gains and losses are shown in whole dollars, and the "
        "account is rounded to the cent only once, so lines may differ slightly from their totals."
    )
    document.table(
        ["Offset group", "Worst point", "Worst loss", "Minimum", "Saved by offsets", "Requirement"],
        [
            (
                unit.title,
                unit_labels(unit)[unit.points.index(min(unit.points))] if unit.worst_loss else None,
                money(unit.worst_loss),
                money(unit.minimum),
                money(unit.saved_by_offsets if unit.offsets else None),
                money(unit.requirement),
            )
            for unit in units
        ],
        numeric=range(1, 6),
        widths=[2, 1, 1.2, 1.2, 1.2, 1.2],
        total=["Ten-point margin", "", "", "", "", money(state.figures.portfolio)],
    )
    members = defaultdict(list)
    for row in rows:
        if row["admitted"]:
            members[row["class"]].append(row)
    # A class of one position, with nothing to net or offset, needs only a line.
    lone: dict[tuple[float, ...], list[Row]] = defaultdict(list)
    for unit in units:
        first = unit.classes[0]
        if not unit.offsets and len(members[first.name]) == 1:
            lone[tuple(first.moves)] += members[first.name]
            continue
        for line in unit.classes:
            figures = f"worst loss {money(line.worst_loss)}, minimum {money(line.minimum)}"
            _keep_together(document, len(members[line.name]))
            document.heading(f"Class {line.name}: {figures}", 2)
            lines = [_position_line(row) for row in members[line.name]]
            _points(document, move_labels(line.moves), lines, ("Class total", line.points))
        if unit.offsets:
            _offsets(document, unit, rules)
    for moves, held in lone.items():
        labels = move_labels(moves)
        document.heading(f"Classes of one position, {labels[0]} to {labels[-1]}", 2)
        _points(document, labels, [_position_line(row) for row in held])


def _offsets(document: Document, unit: UnitLine, rules: Rulebook) -> None:
    for offset in unit.offsets:
        _keep_together(document, 2)
        document.heading(f"{offset.title}: {percent(offset.share, 0)} offset among {', '.join(offset.classes)}", 2)
        lines = [("Gains", offset.gains), ("Losses", offset.losses)]
        _points(document, unit_labels(unit), lines, ("After the offset", offset.points))
    document.paragraph(
        f"Gains cover losses at the percentage shown ({rules.cite('offsets')}), and a gain that is not spent on a loss "
        f"carries up whole (our reading). The worst loss after offsets is {money(unit.worst_loss)}. Minimums above "
        f"their own class's loss add {money(unit.uncovered_minimum)}, and the group never requires less than its "
        f"minimums of {money(unit.minimum)}. It requires {money(unit.requirement)}."
    )


def _other_margin(document: Document, rows: list[Row], state: AccountDay, pairings: list[PairingLine]) -> None:
    document.heading("4. Strategy margin and conversion losses")
    charged = [(row, words(row["treatment"]), row["strategy_margin"]) for row in rows if not row["admitted"]]
    charged += [(row, "Conversion loss", row["conversion_charge"]) for row in rows if row["conversion_charge"]]
    if not charged:
        document.paragraph("No position carries either.")
        return
    document.table(
        ["Position", "Charged as", "Quantity", "Value", "Margin"],
        [(it["name"], how, number(it["quantity"]), money(it["market_value"]), money(due)) for it, how, due in charged],
        numeric=[2, 3, 4],
        widths=[2.5, 2, 1, 1.3, 1.3],
        total=["Total", "", "", "", money(state.figures.strategy + state.figures.conversion_loss)],
    )
    if pairings:
        document.paragraph("These pairings apply. Their legs share each one's margin in proportion to their own.")
        lines = [
            (words(it.name), "\n".join(f"{number(size)} {describe(symbol)}" for symbol, size in it.legs), it)
            for it in pairings
        ]
        document.table(
            ["Pairing", "Positions", "Leg by leg", "Margin"],
            [(name, legs, money(it.unpaired), money(it.requirement)) for name, legs, it in lines],
            numeric=[2, 3],
            widths=[2, 3.5, 1.3, 1.3],
        )


def _calls(document: Document, run: Run, account: Account, state: AccountDay) -> None:
    document.heading("5. Calls and restrictions")
    cover = f", after cover of {money(state.cover)} from the margin account above it" if state.cover else ""
    document.paragraph(
        f"The margin deficiency is {money(state.deficiency)}{cover}. "
        f"The deduction from the firm's net capital is {money(state.deduction)}."
    )
    if calls := list(all_calls(run).filter(account=account).order_by("opened")):
        document.table(
            ["Call", "Opened", "Due", "Status", "Amount", "Outstanding", "Deducted", "Reduced by"],
            [
                (
                    call.key.title,
                    day(call.opened),
                    day(call.due),
                    call.get_state_display() + (f"\n{day(call.ended)}" if call.ended else ""),
                    *(money(amount) for amount in (call.amount, call.outstanding, call.deducted)),
                    "\n".join(f"{words(means)} {money(amount)}" for means, amount in call.paid.items()) or None,
                )
                for call in calls
            ],
            numeric=[4, 5, 6],
            widths=[1.1, 1, 1, 1, 1.15, 1.15, 1.15, 1.9],
        )
    else:
        document.paragraph("The account has had no call.")
    document.bullets(f"{restriction_label(it.code)}: {it.reason} ({it.rule})." for it in state.restrictions)
