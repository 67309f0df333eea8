"""The sections after the first page. Each reads what a feature has stored."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any

import polars as pl
from django.urls import reverse

from accounts.web.formats import day, percent
from accounts.wording import counted
from margin import stored
from margin.call_words import MEANS, kind_of, restriction_label
from margin.daily.results import AccountDay
from margin.daily.reverse_stress import nearest_first
from margin.engine.reverse_stress import HIGHEST, LOWEST
from margin.models.circumvention import CircumventionFinding
from margin.models.limits import Measure
from margin.models.runs import Run
from margin.services.limit_usage import customers_without_limit, utilisation
from margin.services.liquidation_practice import cases_of
from margin.services.risk_analysis import SLOW_DAYS
from margin.services.stress import results_at
from margin.web.flags import FLAGS
from margin.web.limits import STATUSES
from margin.web.risk_analysis import with_capital
from reports.exposure.content import Kind, Linked, Section, bars
from reports.exposure.scope import Scope, dollars, total

NOT_COMPUTED = "has not been computed for this close. Issuing the report computes it."
VERDICTS = {"within": "Within", "warning": "Early warning", "breach": "Breach", "unknown": "Not tested"}


def _columns(text: str) -> dict[str, Kind]:
    """From `Customer, Equity:money`."""
    return {label: kind or "text" for label, _, kind in (it.partition(":") for it in text.split(", "))}  # type: ignore[misc]


def _basis(accounts: Iterable[AccountDay]) -> str:
    listed = list(accounts)
    doubts = {
        "incomplete": not all(it.complete for it in listed),
        "estimated": any("estimated" in it.flags for it in listed),
    }
    return ", ".join(doubt for doubt, holds in doubts.items() if holds).capitalize()


@stored.per_run
def _bases(run: Run) -> dict[str, str]:
    return {number: _basis([it]) for number, it in stored.result_of(run).accounts.items()}


def _gaps(scope: Scope) -> str:
    return "" if scope.standing.complete else " Some accounts are incomplete, so these figures are too."


@stored.per_run
def _customer_rows(run: Run) -> list[tuple[Any, ...]]:
    """The largest first, each under its code."""
    held, gross = defaultdict(list), run.standing.gross_requirement
    for account in stored.result_of(run).accounts.values():
        held[account.customer].append(account)
    rows = []
    for code, own in held.items():
        needed, equity = total(it.figures.requirement for it in own), total(it.figures.equity for it in own)
        short = total(it.deficiency for it in own)
        rows.append((code, needed, round(needed / gross, 6) if gross else None, equity, short, _basis(own)))
    return sorted(rows, key=lambda row: -row[1])


def customers(scope: Scope) -> Section:
    names, gross = scope.names, scope.standing.gross_requirement
    rows = sorted(_customer_rows(scope.run), key=lambda row: (-row[1], names.get(row[0], row[0])))
    text = f"The firm carries {counted(scope.run.accounts, 'account')} for {counted(len(rows), 'customer')}."
    if gross and len(rows) > 5:
        text += (
            f" The five largest make up {percent(total(row[1] for row in rows[:5]) / gross)} of the gross requirement."
        )
    columns = _columns("Customer, Requirement:money, Share:percent, Equity:money, Deficiency:money, Basis")
    plot = bars("Requirement", "money", ((scope.name(row[0]), row[1]) for row in rows))
    tables = scope.grids("Customers", columns, rows, 20, worded=lambda row: (scope.customer(row[0]), *row[1:]))
    return Section("Largest customers", scope.rules.cite("monitoring"), text, plot, tables)


def limits(scope: Scope) -> Section:
    uses = sorted(utilisation(scope.run), key=lambda it: (it.status != "breach", -(it.share or 0), it.holder))
    rows = [
        (scope.customer(it.holder), Measure(it.measure).label, it.limit, it.used, it.share, STATUSES[it.status])
        for it in uses
    ]
    episodes = [
        (
            Linked(scope.name(it.holder), partial(reverse, "limit_breach", args=[it.pk])),
            Measure(it.measure).label,
            it.first_day,
            min(it.last_day, scope.run.date),
            f"{it.response}, by {day(it.response.due)}" if it.response else "None recorded",
        )
        for it in scope.breaches
    ]
    warned, bare = sum(it.status == "warning" for it in uses), len(customers_without_limit(scope.run))
    text = (
        f"Of {counted(len(uses), 'limit')} in force, {counted(len(scope.result.breaches), 'is', 'are')} breached and "
        f"{counted(warned, 'is', 'are')} past the early warning. {counted(bare, 'customer has', 'customers have')} "
        f"no limit. Stress losses are estimated.{_gaps(scope)}"
    )
    plot = bars("Share of the limit used", "percent", ((f"{it[0]}: {it[1].lower()}", it[4]) for it in rows), limit=1)
    tables = scope.grids(
        "Limit use", _columns("Customer, Measure, Limit:money, Used:money, Use:percent, Status"), rows, 8
    )
    columns = _columns("Customer, Measure, First over:day, Last over:day, Latest response")
    tables += scope.grids("Limit breaches", columns, episodes)
    return Section("Credit limits", scope.rules.cite("credit_limits"), text, plot, tables)


def calls(scope: Scope) -> Section:
    still, ended = scope.open_calls, [it for it in scope.calls if it.ended]
    deduction = f"The deduction from net capital is {dollars(scope.standing.deduction)}."
    if scope.rules.calls.deduction_days is None and not scope.standing.deduction:
        deduction = "The rulebook deducts no unmet call from net capital."
    text = (
        f"{counted(len(still), 'call is', 'calls are')} open, for {dollars(total(it.outstanding for it in still))}. "
        f"{deduction} {counted(len(ended), 'call')} ended {scope.during}."
    )

    def open_row(row: tuple[Any, str]) -> tuple[Any, ...]:
        it, basis = row
        account = scope.account(it.number, "account_calls", it.code)
        return account, kind_of(it.kind).label, it.due, it.outstanding, it.deducted, it.get_state_display(), basis

    def ended_row(it: Any) -> tuple[Any, ...]:
        account, means = scope.account(it.number, "account_calls", it.code), ", ".join(MEANS[how] for how in it.paid)
        return account, it.opened, it.ended, it.amount, means, it.get_state_display()

    bases = _bases(scope.run)
    columns = _columns("Account, Kind, Due:day, Outstanding:money, Deducted:money, Status, Basis")
    tables = scope.grids("Open calls", columns, [(it, bases[it.number]) for it in still], 15, worded=open_row)
    columns = _columns("Account, Opened:day, Ended:day, Amount:money, Met by, Status")
    tables += scope.grids("Calls that ended", columns, sorted(ended, key=lambda it: -it.amount), worded=ended_row)
    return Section("Calls and deductions", scope.rules.cite("calls.due_days"), text, None, tables)


def stress(scope: Scope) -> Section:
    results = sorted(results_at(scope.run).values(), key=lambda it: (-it.summary.unsecured, -it.summary.loss))
    outcome = {True: "Breach", False: "Within", None: "Not tested"}
    rows = [
        (
            it.scenario.title,
            (its := it.summary).loss,
            its.unsecured,
            it.share_of_capital,
            its.leverage,
            outcome[its.breach],
        )
        for it in results
    ]
    text = "Estimated by the house model. Unsecured is the loss beyond an account's equity, with no netting."
    if results:
        breaking = sum(bool(it.summary.breach) for it in results)
        text += f" The worst scenario, “{rows[0][0]}”, leaves {dollars(rows[0][2])} unsecured."
        if scope.standing.net_capital is not None:
            text += (
                f" If no call were met, {breaking} of {len(results)} scenarios would breach the net capital limit;"
                " a dash for the ratio means that no capital would be left."
            )
    columns = _columns(
        "Scenario, Losses:money, Unsecured:money, Of capital:percent, Ratio if calls go unmet:times, Limit"
    )
    plot = bars("Unsecured loss, estimated", "money", ((it[0], it[2]) for it in rows))
    return Section(
        "Stress tests",
        scope.rules.cite("stress_tests"),
        text + _gaps(scope),
        plot,
        scope.grids("Scenarios", columns, rows, 8),
    )


def _move_that(outcome: str, down: float | None, up: float | None) -> str:
    if 0 in (down, up):
        return f"It takes no market move to {outcome}."
    moves = [f"{name} of {percent(abs(move))}" for name, move in (("fall", down), ("rise", up)) if move]
    if not moves:
        return f"No market move from {percent(LOWEST, 0)} to +{percent(HIGHEST, 0)} would {outcome}."
    return f"A market {' or a '.join(moves)} would {outcome}."


def reverse_stress(scope: Scope) -> Section:
    rule = scope.rules.cite("stress_tests")
    if scope.analysis is None:
        return Section("Reverse stress", rule, f"Reverse stress {NOT_COMPUTED}")
    firm, text = scope.analysis.firm, "With no net capital on record, the firm's breaking points are unknown."
    if firm.net_capital is not None:
        text = _move_that("breach the net capital limit", firm.breach_down, firm.breach_up)
        text += " " + _move_that("use up net capital in unsecured losses", firm.exhausted_down, firm.exhausted_up)
    near = nearest_first(
        scope.analysis.table("no_return").filter(pl.col("outcome").is_in(["no_equity", "near", "far"]))
    )

    def worded(row: tuple[Any, ...]) -> tuple[Any, ...]:
        number, name, move, outcome = row
        equity = scope.result.accounts[number].figures.equity
        return scope.account(number), equity, "No equity left" if outcome == "no_equity" else name, move

    rows = near["account", "underlying", "move", "outcome"].rows()
    columns = _columns("Account, Equity:money, Underlying, Move to zero equity:percent")
    text = f"Estimated by the house model. {text}{_gaps(scope)}"
    tables = scope.grids("Points of no return", columns, rows, 5, worded=worded)
    return Section("Reverse stress", rule, text, None, tables)


def concentration(scope: Scope) -> Section:
    rule = scope.rules.cite("overall_risk")
    if scope.analysis is None:
        return Section("Concentration", rule, f"Concentration {NOT_COMPUTED}")
    names, sectors = with_capital(scope.run, scope.analysis.table("underlyings")), scope.analysis.table("sectors")
    names = names.with_columns(pl.col("long", "short").round(2))
    text = (
        "Estimated, as delta-equivalent exposure. Customers do not net, so the larger side counts. "
        f"{counted(int((names['days'] > SLOW_DAYS).sum()), 'name')} would take more than {SLOW_DAYS} days to "
        f"liquidate; for {names['days'].null_count():,} the time is unknown.{_gaps(scope)}"
    )
    columns = _columns("Underlying, Sector, Long:money, Short:money, To net capital:times, Days to liquidate:days")
    rows = names.select("base", "sector", "long", "short", "of_capital", "days").rows()
    plot = bars("Exposure by sector, larger side, estimated", "money", sectors.select("sector", "larger_side").rows())
    return Section("Concentration", rule, text, plot, scope.grids("Underlyings", columns, rows, 8))


def house_margin(scope: Scope) -> Section:
    rows = [
        (scope.account(number), it.figures.requirement, it.house.extra, it.house_call, _basis([it]))
        for number, it in scope.result.accounts.items()
        if it.house and it.house.extra
    ]
    rows.sort(key=lambda row: (-row[3], -row[2]))
    text = "No house rule adds to a requirement at this close."
    if rows:
        text = (
            f"House rules add {dollars(total(row[2] for row in rows))} in {counted(len(rows), 'account')}. House calls "
            f"total {dollars(total(row[3] for row in rows))}; they are not deducted from net capital."
        )
    columns = _columns("Account, Regulatory:money, House addition:money, House call:money, Basis")
    return Section(
        "House margin", scope.rules.cite("house_margin"), text, None, scope.grids("House margin", columns, rows, 5)
    )


def conduct(scope: Scope) -> Section:
    marked = sum(bool(it.day_trading and it.day_trading.pattern_since) for it in scope.result.accounts.values())
    practice = len(cases_of(scope.run, practising=True))
    found = list(scope.finding_query.values_list("pk", "day", "account__number", "pattern", "amount", "state"))
    text = (
        f"{counted(marked, 'account is a pattern day trader', 'accounts are pattern day traders')}, and "
        f"{counted(practice, 'makes', 'make')} a practice of meeting calls by liquidation. "
        f"{counted(len(found), 'finding')} of possible circumvention arose {scope.during} or await review."
    )

    def worded(row: tuple[Any, ...]) -> tuple[Any, ...]:
        pk, when, number, pattern, amount, state = row
        account = Linked(number, partial(reverse, "circumvention_finding", args=[pk]))
        label = CircumventionFinding(pattern=pattern).get_pattern_display()
        return when, account, label, amount, CircumventionFinding.State(state).label

    barred = [
        (scope.account(number), ", ".join(map(restriction_label, it.restriction_codes)))
        for number, it in scope.result.accounts.items()
        if it.restrictions
    ]
    columns = _columns("Day:day, Account, Pattern, Amount:money, Review")
    tables = scope.grids("Possible circumvention", columns, found, worded=worded)
    tables += scope.grids("Restricted accounts", _columns("Account, Restrictions"), barred)
    return Section("Surveillance", scope.rules.cite("circumvention"), text, None, tables)


def _restated(run: Run) -> bool:
    versions = Run.objects.filter(date=run.date, version__range=(2, run.version))
    return run.version > 1 and any(it.is_restatement for it in versions)


def data_quality(scope: Scope) -> Section:
    runs, counts = scope.runs, scope.run.flag_counts
    gaps, again = sum(not it.standing.complete for it in runs), sum(map(_restated, runs))
    text = f"The close of {day(scope.run.date)} is {'complete' if scope.standing.complete else 'incomplete'}."
    if not scope.daily:
        text += f" Of {counted(len(runs), 'close')}, {counted(gaps, 'was', 'were')} incomplete"
        text += f" and {counted(again, 'was', 'were')} restated."
    elif again:
        text += f" It was restated, and this is version {scope.run.version}. {scope.run.reason}."
    rows = [(it.label, counts[flag], it.meaning) for flag, it in FLAGS.items() if flag in counts]
    tables = scope.grids("Flags", _columns("Flag, Accounts:count, Meaning"), rows, len(FLAGS))
    return Section("Data quality", scope.rules.cite("monitoring"), text, None, tables)


def closes(scope: Scope) -> Section:
    runs = scope.history[-5:] if scope.daily else scope.runs
    rows = [
        (
            *(
                Linked(str(it.date), partial(reverse, "run", args=[it.pk])),
                it.version,
                (firm := it.standing).gross_requirement,
                firm.net_capital,
                firm.deduction,
            ),
            firm.leverage,
            VERDICTS[firm.verdict]
            + ("" if firm.complete else ", incomplete")
            + (", estimated" * ("estimated" in it.flag_counts)),
        )
        for it in reversed(runs)
    ]
    columns = _columns(
        "Close:day, Version:count, Gross requirement:money, Net capital:money, Deduction:money, "
        "Ten-times ratio:times, Standing"
    )
    text = "Net capital is shown before the deduction, and the ten-times ratio is taken after it."
    return Section(
        "Close by close", scope.rules.cite("capital.multiple"), text, None, scope.grids("Closes", columns, rows, 70)
    )


PAGES = {  # each section in order, and the page that has its detail
    customers: "customers",
    limits: "limits",
    calls: "calls",
    stress: "stress",
    reverse_stress: "reverse_stress",
    concentration: "concentration",
    house_margin: "house_accounts",
    conduct: "circumvention",
    data_quality: "data_quality",
    closes: "ten_times",
}
