"""The first page: the firm's standing, what changed, and what needs a decision."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from accounts.web.formats import day, times
from accounts.wording import counted
from margin import stored
from margin.capital_words import crossing
from margin.models.calls import CallLine
from margin.models.runs import Run
from margin.services.circumvention import open_findings
from margin.services.liquidation_practice import cases_of, outcomes_of
from margin.services.stress import results_at
from margin.services.ten_times import headroom
from reports.exposure import sections
from reports.exposure.content import Figure, Kind, Plot, Report, cell_of
from reports.exposure.scope import Scope, dollars, total
from reports.models.notices import Notice

TREND_CLOSES = 30
TONES = {"within": "success", "warning": "warning", "unknown": "warning", "breach": "danger"}


def build_report(first: date, run: Run, *, whole: bool = True) -> Report:
    """A page needs only the rows that it shows, and a workbook the `whole` of each table."""
    scope = Scope(first, run, whole)
    return Report(
        firm=run.seal.reference.settings.name,
        first=first,
        last=run.date,
        source=f"Run {run.pk}: close of {day(run.date)}, version {run.version}, under {scope.rules.title}",
        tone="danger" if run.standing.capital_warnings else TONES[run.standing.verdict],
        headline=_headline(scope) + _early_warnings(scope),
        caveats=list(_caveats(scope)),
        figures=_figures(scope),
        trend=_trend(scope),
        changes=list(_changes(scope)),
        decisions=list(_decisions(scope)) or ["Nothing in this report needs a decision."],
        sections=[replace(section(scope), url=scope.url(page)) for section, page in sections.PAGES.items()],
    )


def _headline(scope: Scope) -> str:
    firm, room = scope.standing, headroom(scope.standing)
    limit = f"{scope.rules.capital.multiple} times net capital ({scope.rules.cite('capital.multiple')})"
    gross = f"At the close of {day(scope.run.date)} the gross requirement was {dollars(firm.gross_requirement)}"
    if firm.leverage is not None:
        gross += f", or {times(firm.leverage, 2)} net capital"
        gross += " after deductions" * (scope.rules.calls.deduction_days is not None)
    if firm.verdict == "breach":
        over = f"It is {dollars(-room)} over" if room is not None and room < 0 else "Gaps in the data leave it against"
        return f"In breach, day {firm.breach_days}. {gross}. {over} the limit of {limit}."
    if room is None:
        return f"Not tested. {gross}. With no net capital on record, it cannot be held against the limit of {limit}."
    verdict = "Within the limit" + (", but near it" if firm.verdict == "warning" else "")
    verdict += "" if firm.complete else ", on incomplete figures"
    return f"{verdict}. {gross}. It could rise by {dollars(room)} before reaching {limit}."


def _early_warnings(scope: Scope) -> str:
    crossed = "; ".join(crossing(code, scope.rules.capital) for code in scope.standing.capital_warnings)
    return f" Early warning: the firm has {crossed}." if crossed else ""


def _caveats(scope: Scope) -> Iterator[str]:
    if gaps := sum(not it.complete for it in scope.result.accounts.values()):
        yield f"Incomplete: data is missing or unpriced in {counted(gaps, 'account')}, so totals may be understated."
    if estimated := scope.run.flag_counts.get("estimated"):
        yield (
            f"Estimated: figures for {counted(estimated, 'account')} rest in part on the house model, "
            "which is not SEC-approved."
        )
    if scope.run.superseded_from(scope.first):
        yield "Superseded: this close has since been corrected."


def _figures(scope: Scope) -> list[Figure]:
    firm = scope.standing
    listed: list[tuple[str, Kind, object, str]] = [
        ("Gross requirement", "money", firm.gross_requirement, "accounts"),
        ("Net capital, before deduction", "money", firm.net_capital, "ten_times"),
        ("Deduction for unmet calls", "money", firm.deduction, "calls"),
        ("Ten-times ratio", "times", firm.leverage, "ten_times"),
        ("Calls outstanding", "money", total(it.outstanding for it in scope.open_calls), "calls"),
        ("Credit limits breached", "count", len(scope.result.breaches), "limits"),
    ]
    return [Figure(label, kind, cell_of(value), scope.url(page)) for label, kind, value, page in listed]


def _trend(scope: Scope) -> Plot:
    runs = scope.history[-TREND_CLOSES:] if scope.daily else scope.runs
    return Plot(
        f"Ten-times ratio, over {counted(len(runs), 'close')}",
        "line",
        "times",
        [it.date.isoformat() for it in runs],
        [it.standing.leverage for it in runs],
        limit=scope.rules.capital.multiple,
        warning=scope.run.seal.reference.settings.warning_leverage,
    )


def _moved(change: Decimal) -> str:
    return f"{'rose' if change > 0 else 'fell'} by {dollars(abs(change))}" if change else "did not change"


def _changes(scope: Scope) -> Iterator[str]:
    now, base = scope.standing, scope.before or scope.runs[0]
    if base == scope.run:
        yield "This is the first close, so there is no earlier one to compare."
    else:
        then = base.standing
        sentence = (
            f"Since {day(base.date)} the gross requirement {_moved(now.gross_requirement - then.gross_requirement)}"
        )
        if now.net_capital is not None and then.net_capital is not None:
            sentence += f", net capital {_moved(now.net_capital - then.net_capital)}"
        sentence += f" and the deduction {_moved(now.deduction - then.deduction)}."
        if now.leverage is not None and then.leverage is not None:
            sentence += f" The ten-times ratio went from {times(then.leverage, 2)} to {times(now.leverage, 2)}."
        yield sentence + ("" if then.complete else " The earlier figures were incomplete.")
        if movers := _movers(scope.run, base):
            yield "Largest moves: " + "; ".join(f"{scope.name(it)} {_moved(change)}" for it, change in movers) + "."
    if not scope.daily and (over := [it.date for it in scope.runs if it.standing.verdict == "breach"]):
        yield (
            f"The firm was in breach of the net capital limit at {len(over)} of {counted(len(scope.runs), 'close')}, "
            f"first on {day(over[0])} and last on {day(over[-1])}."
        )
    opened = [it for it in scope.calls if it.opened >= scope.first]
    met = sum(it.state in (CallLine.State.MET, CallLine.State.MET_LATE) for it in scope.calls)
    new = sum(it.first_day >= scope.first for it in scope.breaches)
    worth = f" for {dollars(total(it.amount for it in opened))}" if opened else ""
    yield (
        f"{scope.during.capitalize()}, {counted(len(opened), 'call')} opened{worth}, "
        f"{counted(met, 'was', 'were')} met, and {counted(new, 'credit limit breach', 'credit limit breaches')} began."
    )
    if worst := max((it.summary for it in results_at(scope.run).values()), key=lambda it: it.unsecured, default=None):
        yield f"The worst stress test now leaves an estimated {dollars(worst.unsecured)} unsecured."


@stored.per_run
def _movers(now: Run, then: Run) -> list[tuple[str, Decimal]]:
    changes: dict[str, Decimal] = defaultdict(Decimal)
    for run, sign in ((then, -1), (now, 1)):
        for code, requirement in run.results.values_list("customer__code", "requirement"):
            changes[code] += sign * requirement
    return sorted(((code, it) for code, it in changes.items() if it), key=lambda it: (-abs(it[1]), it[0]))[:2]


def _decisions(scope: Scope) -> Iterator[str]:
    firm, last = scope.standing, scope.run.date
    if firm.verdict == "breach":
        barred = "" if firm.new_accounts_allowed else " No new accounts may be opened until then."
        yield f"Add net capital or reduce customers' requirements to end the breach.{barred}"
    elif firm.verdict == "warning":
        yield "Decide whether to add net capital or slow new business: the ten-times ratio is near the limit."
    elif firm.verdict == "unknown":
        yield "Have net capital entered, so that the limit can be tested."
    if firm.capital_warnings:
        yield "Add net capital to end the early warning."
    notices = Notice.objects.filter(began__lte=last).exclude(state__in=(Notice.State.SENT, Notice.State.WITHDRAWN))
    if unsent := notices.count():
        yield f"Approve and send {counted(unsent, 'notice')} to the regulators. Each is due within a day at most."
    if late := [it for it in scope.open_calls if it.state == CallLine.State.OVERDUE]:
        largest = max(late, key=lambda it: it.outstanding)
        yield (
            f"Enforce {counted(len(late), 'overdue call')} for {dollars(total(it.outstanding for it in late))}"
            f"{'. The largest is that of' if len(late) > 1 else ', on'} {scope.name(largest.code)}."
        )
    if due := [it for it in scope.open_calls if it.state == CallLine.State.DUE_TODAY]:
        owed = dollars(total(it.outstanding for it in due))
        yield f"Collect {counted(len(due), 'call')} for {owed} by the next close, or prepare to enforce."
    if over := scope.result.breaches:
        worst = max(over, key=lambda it: it.used - it.limit)
        answered = {
            (it.holder, it.measure)
            for it in scope.breaches
            if it.last_day >= last and it.response and it.response.due >= last
        }
        waiting = sum((it.holder, it.measure) not in answered for it in over)
        who, excess = scope.name(worst.holder), dollars(worst.used - worst.limit)
        if len(over) == 1:
            unanswered = " Its response is missing or past its date." * waiting
            yield f"Review 1 credit limit breach: {who}, {excess} over.{unanswered}"
        else:
            yield (
                f"Review {len(over):,} credit limit breaches, {waiting or 'none'} with a response missing or past its "
                f"date. The largest is {who}, {excess} over."
            )
    if house := [it.house_call for it in scope.result.accounts.values() if it.house_call]:
        yield f"Collect {counted(len(house), 'house call')} for {dollars(total(house))}, apart from the calls above."
    outcomes = outcomes_of(cases_of(scope.run, practising=True)).values()
    if undecided := sum(it in ("undecided", "part_signed") for it in outcomes):
        yield f"Uphold or waive the restriction on {counted(undecided, 'account')} for meeting calls by liquidation."
    if unread := open_findings().filter(day__lte=last).count():
        yield f"Have {counted(unread, 'finding')} of possible circumvention reviewed."
    if not firm.complete:
        yield "Have the missing data supplied and the day closed again before relying on the totals."
