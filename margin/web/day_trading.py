"""The tables and the chart of the day-trading pages."""

from datetime import datetime, time, timedelta
from typing import Any

from accounts.feeds.symbols import describe
from accounts.views.imports import row_url
from accounts.web import columns
from accounts.web.charts import ACCENT, DANGER, DOLLARS, WARNING, Chart, chart
from accounts.web.formats import money, percent, times
from accounts.web.tables import Table
from margin.day_trading import STANDINGS, Row
from margin.rules.day_trading import PowerTest
from margin.rules.rulebook import DayTradingRules
from margin.web.tables import negative
from margin.web.viewing import url_at

OPEN, CLOSE = time(9, 30), time(16)
LABELS = {code: label for code, (label, _) in STANDINGS.items()} | {"doubtful": "May be wrong"}
TONES = {code: tone for code, (_, tone) in STANDINGS.items()} | {"doubtful": "warning"}


def trading_day(row: Row) -> str:
    return url_at(row["run"], "account_trading", row["account_id"])


def clock_time(at: datetime) -> str:
    return f"{at:%H:%M:%S}" if at.time() != time.min else "Before the open"


class Time(columns.Moment):
    def render(self, value: Any) -> str:
        return clock_time(value)


class Security(columns.Text):
    def render(self, value: Any) -> str:
        return describe(value)


class WatchedTable(Table):
    account = columns.Text(link=trading_day)
    customer = columns.Text(visible=False)
    status = columns.Badge(tones=TONES, labels=LABELS, orderable=False)
    day_trades = columns.Number("Day trades")
    trades = columns.Number(visible=False)
    share = columns.Percent("Of all trades")
    hedges = columns.Number()
    exempt = columns.YesNo(visible=False)
    exempt_trades = columns.Number("Exempt day trades", visible=False)
    pattern_since = columns.Day("Pattern since")
    equity = columns.Money(visible=False)
    over_minimum = columns.Money("Over minimum", places=0, alarm=negative)
    buying_power = columns.Money(places=0)
    call = columns.Money("Open call")


class DeficitTable(Table):
    account = columns.Text(link=trading_day)
    customer = columns.Text(wrap=True)
    time = Time("Peak at (ET)")
    deficit = columns.Money("Peak deficit")
    closing_excess = columns.Money("Excess at the close", alarm=negative)
    doubtful = columns.YesNo("May be wrong")


class DoubtedTable(Table):
    account = columns.Text(link=trading_day)
    date = columns.Day("Close")
    faults = columns.Badge(labels={"unexplained_trades": "Unexplained change", "unpriced_trades": "Unpriced trade"})


class DayTradeTable(Table):
    symbol = Security("Security", wrap=True)
    opened = Time("Opened")
    closed = Time("Closed")
    quantity = columns.Number()
    cost = columns.Money()
    verdict = columns.Badge("Finding", tones={"counted": "warning", "hedge": "success"})
    why = columns.Text(wrap=True, orderable=False)
    unit_before = columns.Money("Offset group's requirement before", visible=False)
    cut = columns.Money(visible=False)
    opening_ids = columns.Text("Opening trades", visible=False)
    closing_ids = columns.Text("Closing trades", visible=False)


class TradeTable(Table):
    time = Time("Time (ET)")
    id = columns.Text("Trade")
    order = columns.Text(visible=False)
    symbol = Security("Security", wrap=True)
    quantity = columns.Number()
    price = columns.Number()
    before = columns.Number("Held before")
    opening = columns.Number()
    closing = columns.Number()
    file = columns.Text(visible=False)
    row = columns.Number("File row", link=lambda row: row_url(row["import_id"], row["file"], row["row"]))


class UnexplainedTable(Table):
    date = columns.Day("Close")
    symbol = Security("Security")
    before = columns.Number("Prior close")
    traded = columns.Number()
    after = columns.Number("This close")
    difference = columns.Number("Unexplained")


def power_lines(test: PowerTest, rules: DayTradingRules) -> list[tuple[str, str]]:
    multiple = times(rules.power if test.by_peak else rules.power_on_call, 0)
    lines = [
        ("Excess at the prior close", test.prior_excess),
        (f"Buying power, at {multiple}" + ("" if test.by_peak else " while a call is open"), test.buying_power),
        ("Peak cost of day trades open at once" if test.by_peak else "Whole cost of the day trades", test.used),
    ]
    if test.used <= test.buying_power:
        lines.append(("Left unused, so there is no call", test.buying_power - test.used))
    else:
        rates = f"{percent(rules.rate, 0)} ({percent(rules.non_marginable_rate, 0)} if non-marginable)"
        lines += [
            ("Over buying power by", test.used - test.buying_power),
            ("Cost of all the counted day trades", test.cost),
            (f"Margin on that cost, at {rates}", test.required),
            ("Day-trade call: that margin less the prior excess", test.call),
        ]
    return [(label, money(amount)) for label, amount in lines]


def replay_chart(points: list[Row]) -> Chart:
    """`points` are an opening and at least one step."""
    opening, *steps = points
    day, margin = steps[0]["time"].date(), timedelta(minutes=15)
    timed = [step["time"] for step in steps if step["time"].time() != time.min]
    early = min([datetime.combine(day, OPEN), *timed]) - margin  # where a transfer with no time is drawn
    end = max([datetime.combine(day, CLOSE), *timed]) + margin
    x = [early - margin, *(max(step["time"], early) for step in steps), end]
    shown = [opening, *steps, steps[-1] | {"step": "After the last step"}]
    traces: list[dict[str, Any]] = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": name.capitalize(),
            "x": x,
            "y": [point[name] for point in shown],
            "text": [point["step"] for point in shown],
            "line": {"shape": "hv", "color": colour},
            "hovertemplate": "%{x|%H:%M:%S} %{text}: %{y:$,.2f}",
        }
        for name, colour in (("equity", ACCENT), ("requirement", WARNING))
    ]
    layout: dict[str, Any] = {"yaxis": DOLLARS | {"rangemode": "tozero"}, "xaxis": {"tickformat": "%H:%M"}}
    place, peak = max(enumerate(steps, 1), key=lambda each: each[1]["requirement"] - each[1]["equity"])
    alt = "Equity covered the requirement after every step."
    if (deficit := peak["requirement"] - peak["equity"]) > 0:
        alt = f"Peak deficit {money(deficit)}, {clock_time(peak['time']).lower()}"
        gap = {"x": [x[place]] * 2, "y": [peak["equity"], peak["requirement"]], "line": {"color": DANGER, "width": 3}}
        traces.append(gap | {"type": "scatter", "mode": "lines+markers", "name": "Peak deficit", "hoverinfo": "skip"})
        note = {"x": x[place], "y": peak["requirement"], "yanchor": "bottom", "yshift": 6, "showarrow": False}
        layout["annotations"] = [note | {"text": alt, "font": {"color": DANGER}}]
    return chart(traces, layout, alt=alt)
