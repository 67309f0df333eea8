"""How stress results read: heat maps, tables and the words for a scenario."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from django.http import Http404, HttpRequest

from accounts.feeds.symbols import describe
from accounts.web import columns, formats, markup
from accounts.web.charts import Chart, chart
from accounts.web.tables import Listing, Table, table
from margin import stored
from margin.engine.scenarios import GRID, GRID_MOVES, GRID_VOLATILITIES, VIX_DAYS, Scenario
from margin.models.runs import Run
from margin.models.scenarios import SavedScenario
from margin.services.scenarios import SCOPES, names_in
from margin.services.stress import Stressed, approximated_accounts, results_at
from margin.services.unmoved import unmoved_positions
from margin.web.flags import flag_column
from margin.web.viewing import url_at

MEASURES = {"unsecured": "Unsecured exposure", "loss": "Customers' losses", "times": "Ratio if calls go unmet"}
FAMILIES = {
    "grid": "Grid",
    "history": "Historical",
    "name": "Single name",
    "rates": "Rates and credit",
    "firm": "Firm's own",
}
HEAT = [[0, "#f6f8fa"], [0.35, "#fbe3c4"], [1, "#e58a7f"]]
Cell = tuple[float | None, str]  # its heat and its text


def signed(fraction: float) -> str:
    return f"{'+' if fraction > 0 else ''}{formats.number(round(fraction * 100, 6))}%"


def heat_map(run: Run, cell: Callable[[str], Cell], colours: Mapping[str, Any], alt: str, **query: str) -> Chart:
    """`cell` is given the key of each grid scenario, and `query` goes on each cell's link."""
    width = len(GRID_MOVES)
    keys = [[it.key for it in GRID[start : start + width]] for start in range(0, len(GRID), width)]
    cells = [[cell(key) for key in row] for row in keys]
    trace = {
        "type": "heatmap",
        "x": [signed(move) for move in GRID_MOVES],
        "y": [signed(change) for change in GRID_VOLATILITIES],
        "z": [[heat for heat, _ in row] for row in cells],
        "text": [[text for _, text in row] for row in cells],
        "urls": [[url_at(run, "scenario", key, **query) for key in row] for row in keys],
        "texttemplate": "%{text}",
        "textfont": {"size": 12, "color": "#17202e"},
        "hovertemplate": "Prices %{x}, volatility %{y}: %{text}<extra></extra>",
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
    }
    axis = {"type": "category", "showgrid": False, "showline": False}
    layout = {
        "xaxis": axis | {"title": {"text": "Move in every underlying"}},
        "yaxis": axis | {"title": {"text": "Change in volatility"}},
    }
    return chart([trace | dict(colours)], layout, alt=alt, height=240)


def times_text(leverage: float | None, breach: bool | None) -> str:
    return "Capital exhausted" if leverage is None and breach else formats.times(leverage, 2)


def firm_heat_map(run: Run, results: Mapping[str, Stressed], measure: str) -> Chart:
    multiple = stored.rulebook_of(run.seal).capital.multiple

    def cell(key: str) -> Cell:
        summary = results[key].summary
        if measure != "times":
            amount = getattr(summary, measure)
            return float(amount), formats.compact_money(amount)
        # Only a breach is red, however narrow.
        heat = 1.0 if summary.breach else 0.35 * ((summary.leverage or 0) / multiple) ** 4
        return heat, times_text(summary.leverage, summary.breach)

    hottest = max(1.0, *(cell(it.key)[0] or 0 for it in GRID))
    alt = f"{MEASURES[measure]} by price move and volatility. The table of scenarios can list the same figures."
    return heat_map(run, cell, {"colorscale": HEAT, "zmin": 0, "zmax": hottest}, alt)


def definition(scenario: Scenario, run: Run) -> list[tuple[str, str]]:
    if scenario.family == "name":
        return [("Prices", "In each account, the one name that costs it most moves against it. Nothing else moves.")]
    market = signed(scenario.market) if scenario.market else "Unchanged"
    if scenario.market:
        market += ", with single stocks scaled by beta" if scenario.by_beta else ", times any fund's leverage"
    groups = {name.upper(): it.title for name, it in stored.rulebook_of(run.seal).groups.items()}
    facts = [("Everything else" if scenario.shocks else "Every underlying", market)]
    for shock in scenario.shocks:
        titles = groups | names_in(run)["group"] if shock.scope == "group" else {}
        facts.insert(-1, (f"{SCOPES[shock.scope]}: {titles.get(shock.name.upper(), shock.name)}", signed(shock.move)))
    volatility = f"{signed(scenario.volatility)} of its level" if scenario.volatility else "Unchanged"
    if scenario.volatility and scenario.volatility_fades:
        volatility += f", and less for options beyond {VIX_DAYS} days"
    shifts = [
        (label, f"{'+' * (shift > 0)}{formats.number(shift)} basis points" if shift else "Unchanged")
        for label, shift in (("Rates", scenario.rates), ("Credit spreads", scenario.credit))
    ]
    return [*facts, ("Volatility", volatility), *shifts, ("Days passing", str(scenario.days or "None"))]


def scenario_or_404(run: Run, key: str) -> tuple[Scenario, Stressed | None, SavedScenario | None]:
    """Its definition (as run, if it was), its result at this run, and its record if it is the firm's own."""
    stressed = results_at(run).get(key)
    saved = next((it for it in SavedScenario.objects.all() if it.key == key), None)
    if stressed:
        return stressed.scenario, stressed, saved
    if saved:
        return saved.definition, None, saved
    raise Http404("There is no such scenario.")


def caveats(run: Run, numbers: Collection[str] | None = None) -> dict[str, Any]:
    """For `margin/stress_caveats.html`, about some accounts or all."""
    states, approximated = stored.result_of(run).accounts, approximated_accounts(run)
    numbers = states if numbers is None else numbers
    return {
        "incomplete": sum(not states[number].complete for number in numbers),
        "approximated": sum(number in approximated for number in numbers),
    }


def scenario_row(stressed: Stressed) -> dict[str, Any]:
    summary, scenario = stressed.summary, stressed.scenario
    return {
        "title": scenario.title,
        "url": url_at(stressed.run, "scenario", scenario.key),
        "family": scenario.family,
        "loss": summary.loss,
        "unsecured": summary.unsecured,
        "accounts": summary.unsecured_accounts,
        "share": stressed.share_of_capital,
        "unmet": (summary.leverage, summary.breach),
        "met": (stressed.leverage_if_met, stressed.breach_if_met),
        "unmoved": stressed.unmoved_value,
        "basis": basis(stressed.run.standing.complete),
    }


def basis(complete: bool, approximated: bool = False) -> str:
    """Goes with each exported row, which leaves the page's warnings behind."""
    return "Estimated" + "; incomplete" * (not complete) + "; partly read off supplied points" * approximated


class TimesAfter(columns.Times):
    """A ratio and whether it breaches. With no capital left there is a breach but no ratio."""

    def render(self, value: Any) -> str:
        return markup.alarm(times_text(*value)) if value[1] else times_text(*value)

    def export(self, value: Any) -> Any:
        return times_text(*value) if value[0] is None else super().export(value[0])


class ScenarioTable(Table):
    title = columns.Text("Scenario", wrap=True, link=lambda row: row["url"])
    family = columns.Badge("Kind", labels=FAMILIES, tones={"firm": "info"})
    unmoved = columns.Money("Not moved", places=0)
    loss = columns.Money("Losses", places=0)
    unsecured = columns.Money(places=0)
    accounts = columns.Number("Unsecured accounts", visible=False)
    share = columns.Percent("Of net capital", places=0, alarm=lambda share: share >= 1)
    unmet = TimesAfter("Ratio if calls go unmet", orderable=False)
    met = TimesAfter("Ratio if calls are met", orderable=False)
    basis = columns.Text(visible=False)


class OutcomeTable(Table):
    """One account under one scenario. Each page leaves out the columns that would repeat."""

    account = columns.Text(link=lambda row: url_at(row["run"], "account_stress", row["account_id"]))
    name = columns.Text("Customer", wrap=True)
    title = columns.Text("Scenario", wrap=True, link=lambda row: url_at(row["run"], "scenario", row["scenario"]))
    equity = columns.Money("Equity now", places=0)
    pnl = columns.Money("Gain or loss", places=0, initial_sort_descending=False)
    equity_after = columns.Money("Equity left", places=0, initial_sort_descending=False)
    unsecured = columns.Money(places=0, alarm=lambda amount: amount > 0)
    requirement_after = columns.Money(places=0)
    deficiency = columns.Money("Deficiency after", places=0, visible=False)
    gaps = flag_column()
    basis = columns.Text(visible=False)


class UnmovedTable(Table):
    account = columns.Text()
    name = columns.Text("Position")
    symbol = columns.Text(visible=False)
    quantity = columns.Number()
    value = columns.Money(places=0)
    reason = columns.Text("Why", wrap=True)


def unmoved_listing(request: HttpRequest, run: Run, scenario: Scenario, number: str | None = None) -> Listing | None:
    positions = unmoved_positions(run, scenario)
    positions = positions.filter(account=number) if number else positions
    if positions.is_empty():
        return None
    return table(
        request,
        UnmovedTable,
        [row | {"name": describe(row["symbol"])} for row in positions.to_dicts()],
        "unmoved",
        title=f"Not moved by “{scenario.title}”" if number else "Positions that it cannot move",
        note=f"{formats.money(positions['value'].abs().sum(), 0)} long and short, which adds nothing to the result",
        exclude=("account",) if number else (),
        compact=bool(number),
        per_page=10,
        as_of=run.date,
    )


def outcome_rows(run: Run, rows: list[dict[str, Any]], results: Mapping[str, Stressed]) -> list[dict[str, Any]]:
    """Rows of `services.stress.account_rows`, made ready for an `OutcomeTable`."""
    numbers, lines = {row["account"] for row in rows}, run.results.all()
    if len(numbers) < 500:
        lines = lines.filter(account__number__in=numbers)
    known = {it[0]: it[1:] for it in lines.values_list("account__number", "account_id", "customer__name")}
    states = stored.result_of(run).accounts
    for row in rows:
        scenario, worst = results[row["scenario"]].scenario, states[row["account"]].stress
        row["title"] = scenario.title
        if scenario.family == "name" and worst and worst.largest_name:
            row["title"] = f"{worst.largest_name} alone gaps {signed(worst.name_move)}"
        row["account_id"], name = known[row["account"]]
        row["gaps"] = [flag for flag in row["flags"] if flag in ("missing", "unpriced", "stale")]
        row["gaps"] += ["approximated"] * row["approximated"]
        row |= {"run": run, "name": name or row["customer"], "basis": basis(row["complete"], row["approximated"])}
    return rows
