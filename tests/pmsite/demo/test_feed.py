from collections import Counter, defaultdict
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

import pytest

from accounts.feeds.reader import read_feed
from pmsite.demo.feed import make_firm, write_feed
from pmsite.demo.market import Market, last_demo_day, latest_closed_day


@pytest.fixture(scope="module")
def days(feed_rows):
    return sorted({row["date"] for row in feed_rows["positions"]})


def by_day(rows, value, *key):
    totals = defaultdict(Counter)
    for row in rows:
        if row[value]:
            totals[row["date"]][tuple(row[column] for column in key)] += Decimal(row[value])
    return totals


def test_trades_explain_every_change_in_positions(feed_rows, days):
    held = by_day(feed_rows["positions"], "quantity", "account", "symbol")
    traded = by_day(feed_rows["trades"], "quantity", "account", "symbol")
    assert len(days) == 30
    for before, day in pairwise(days):
        expected = held[before].copy()
        expected.update(traded[day])
        assert expected == held[day]


def test_trades_transfers_and_variation_explain_every_change_in_cash(feed_rows, days):
    terms = {row["symbol"]: row for row in feed_rows["instruments"]}
    futures = {symbol for symbol, row in terms.items() if row["kind"] == "future"}
    prices = by_day(feed_rows["prices"], "price", "symbol")

    def unit(symbol):
        if symbol not in terms:
            return 100 if len(symbol) > 15 else 1
        if terms[symbol]["kind"] in ("treasury", "investment_grade_bond", "bond"):
            return Decimal("0.01")
        return Decimal(terms[symbol]["multiplier"] or 1)

    flows = by_day(feed_rows["transfers"], "amount", "account")
    for trade in feed_rows["trades"]:
        day, symbol = trade["date"], trade["symbol"]
        paid = Decimal(trade["price"]) - (prices[day][symbol,] if symbol in futures else 0)
        flows[day][trade["account"],] -= Decimal(trade["quantity"]) * unit(symbol) * paid
    next_day = dict(pairwise(days))
    for row in feed_rows["positions"]:
        if row["symbol"] in futures and (day := next_day.get(row["date"])):
            move = prices[day][row["symbol"],] - prices[row["date"]][row["symbol"],]
            flows[day][row["account"],] += Decimal(row["quantity"]) * unit(row["symbol"]) * move

    cash = by_day(feed_rows["balances"], "cash", "account")
    assert futures
    for before, day in pairwise(days):
        expected = cash[before].copy()
        expected.update(flows[day])
        assert expected == cash[day]


def test_every_position_has_a_price_but_the_halted_stocks(feed_rows, days):
    priced = {(row["date"], row["symbol"]) for row in feed_rows["prices"]}
    halts = {(days[-1], "PAUSD"), *((day, "FROZN") for day in days[-6:])}
    assert {(row["date"], row["symbol"]) for row in feed_rows["positions"]} - priced == halts


def test_trades_stop_at_one_on_a_half_day(feed_rows):
    times = [row["time"] for row in feed_rows["trades"] if row["date"] == "2025-11-28" and not row["kind"]]
    assert "09:30:00" <= min(times) < max(times) <= "13:00:00"


def test_the_same_seed_gives_the_same_files(firm, feed_folders, tmp_path):
    def contents(folders):
        return {(folder.name, path.name): path.read_bytes() for folder in folders for path in folder.iterdir()}

    assert contents(write_feed(make_firm(firm.market.days[-1]), tmp_path)) == contents(feed_folders)


def test_the_reader_takes_every_row(feed_folders, feed_rows):
    feed = read_feed(feed_folders)
    for kind in ("accounts", "instruments", "positions", "balances", "theoreticals", "trades", "transfers", "capital"):
        assert len(feed.table(kind)) == len(feed_rows[kind])


def test_volatility_rises_in_the_sell_off():
    market = Market(date(2026, 3, 6), seed=1)
    assert market.prices("SPX")[16] < 0.93 * market.prices("SPX")[11]
    assert market.volatilities("SPX")[16] > 1.5 * market.volatilities("SPX")[11]


@pytest.mark.parametrize(
    ("now", "day"),
    [
        ("2026-03-09T15:59-04:00", "2026-03-06"),
        ("2026-03-09T16:00-04:00", "2026-03-09"),
        ("2026-03-10T01:00+00:00", "2026-03-09"),
        ("2026-04-04T12:00-04:00", "2026-04-02"),  # the Saturday after Good Friday
    ],
)
def test_the_demo_ends_on_the_latest_day_that_has_closed(now, day):
    assert latest_closed_day(datetime.fromisoformat(now)).isoformat() == day


@pytest.mark.parametrize(
    ("now", "day"),
    [
        ("2026-03-10T11:00-04:00", "2026-03-06"),
        ("2026-03-10T12:00-04:00", "2026-03-09"),
        ("2026-03-08T20:00-04:00", "2026-03-05"),
    ],
)
def test_the_morning_after_the_last_close_is_already_past(now, day):
    assert last_demo_day(datetime.fromisoformat(now)).isoformat() == day
