"""Net capital against the lines of Rule 17a-11: at a close, live, and under stress."""

from dataclasses import dataclass
from decimal import Decimal

from django.urls import reverse

from accounts.money import ZERO
from accounts.web import formats
from margin import stored
from margin.capital_words import BASES, crossing, notice_due
from margin.models.intraday import IntradayRun
from margin.models.runs import Run
from margin.rules.early_warning import Line
from margin.rules.leverage import Standing
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication
from margin.services.stress import results_at
from margin.services.ten_times import capital_left


@dataclass(frozen=True)
class LineTest:
    """Each headroom is net capital less the line's floor. All are None where the firm has not given the figure."""

    code: str
    title: str
    notice_due: str
    base_title: str
    base: Decimal | None = None
    floor: Decimal | None = None
    headroom: Decimal | None = None
    headroom_if_calls_unmet: Decimal | None = None  # once the margin calls that are open have all been deducted
    live_headroom: Decimal | None = None
    stress_headroom: Decimal | None = None  # in the scenario that leaves least
    scenarios_crossing: int | None = None


@dataclass(frozen=True)
class EarlyWarning:
    tests: list[LineTest]
    live: IntradayRun | None
    scenarios: int
    worst_scenario: str | None


def early_warning(run: Run) -> EarlyWarning:
    standing, rules = run.standing, stored.rulebook_of(run.seal)
    live = IntradayRun.objects.filter(close=run).first()
    lines = {str(line.code): line for line in standing.capital_lines}
    stressed = [it.summary for it in results_at(run).values()] if lines else []
    left = sorted((it.capital, it.scenario.title) for it in stressed if it.capital is not None)
    pending = ZERO
    if lines and rules.calls.deduction_days is not None:
        calls = run.call_lines.filter(ended=None, kind="margin").values_list("outstanding", "deducted")
        pending = sum((outstanding - deducted for outstanding, deducted in calls), ZERO)

    def tested(code: str) -> LineTest:
        title = crossing(code, rules.capital)
        about = (code, title[0].upper() + title[1:], notice_due(code, rules.capital), BASES[code])
        line, room = lines.get(code), _headroom(standing, code)
        if line is None or room is None:
            return LineTest(*about, live_headroom=_headroom(live.standing, code) if live else None)
        return LineTest(
            *about,
            base=line.base,
            floor=line.floor,
            headroom=room,
            headroom_if_calls_unmet=room - pending,
            live_headroom=_headroom(live.standing, code) if live else None,
            stress_headroom=left[0][0] - line.floor if left else None,
            scenarios_crossing=sum(code in standing.warnings_at(capital) for capital, _ in left) if left else None,
        )

    return EarlyWarning([tested(code) for code in BASES], live, len(left), left[0][1] if left else None)


def _headroom(standing: Standing, code: str) -> Decimal | None:
    capital = capital_left(standing)
    floors = [line.floor for line in standing.capital_lines if line.code == code]
    return capital - floors[0] if floors and capital is not None else None


def alert_on_early_warning(publication: Publication) -> None:
    if not publication.latest:
        return
    run = publication.run
    standing, rules = run.standing, stored.rulebook_of(run.seal)

    def condition(line: Line) -> Condition:
        detail = (
            f"At the close of {formats.day(run.date)}, net capital was {formats.money(capital_left(standing))} after "
            f"a deduction of {formats.money(standing.deduction)}, and the line is at {formats.money(line.floor)}. "
            f"Notice is due {notice_due(line.code, rules.capital)}."
        )
        severity = "critical" if line.code == "below_minimum" else "high"
        title = f"Early warning: {crossing(line.code, rules.capital)}"
        short, cite = -(_headroom(standing, line.code) or ZERO), rules.cite("early_warning")
        return Condition(line.code, title, severity, cite, detail, reverse("ten_times"), amount=short)

    crossed = [line for line in standing.capital_lines if line.code in standing.capital_warnings]
    sync_alerts("early_warning", map(condition, crossed), run.date)
