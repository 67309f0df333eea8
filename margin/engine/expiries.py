"""What coming expiries would do to each book: contracts in the money become shares or cash, and the rest lapse."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from margin.engine import kinds
from margin.engine.expiry import DELIVERS, DIRECTION, PHYSICAL
from margin.engine.market import Market
from margin.engine.requirement import Layout
from margin.engine.series import Bools, Floats, Holdings, Ints, Series, index_in, net_holdings
from margin.engine.stress import Stresser
from margin.engine.valuation import class_moves, security_moves, value_securities

_KIND = pl.col("kind")
_IS_OPTION = _KIND.is_in(kinds.OPTIONS)
_DELIVERS = PHYSICAL | (_KIND == "security_future")
_UNIT = pl.coalesce("market", "submarket", "group", "class")  # what offsets, and so moves, together

CHANGES = pl.Schema(
    {"owner": pl.Int64(), "expiry": pl.Date()}
    | dict.fromkeys(("gain", "requirement_change", "worst_gain", "worst_requirement_change"), pl.Float64())
    | {"complete": pl.Boolean()}
)
CONTRACTS = pl.Schema(
    {"owner": pl.Int64(), "expiry": pl.Date(), "symbol": pl.String(), "underlying": pl.String()}
    | {"quantity": pl.Float64(), "spot": pl.Float64(), "outcome": pl.String(), "delivered": pl.Float64()}
    | {"worst_move": pl.Float64(), "worst_outcome": pl.String(), "worst_delivered": pl.Float64()}
)


@dataclass(frozen=True)
class Expiries:
    changes: pl.DataFrame  # for each owner and session in which it has an expiry, with the earlier sessions' too
    contracts: pl.DataFrame  # each expiring position, and what becomes of it


def look_ahead(series: Series, holdings: Holdings, market: Market, sessions: Sequence[date]) -> Expiries:
    """`series` must have every volatility. Only units with an expiring contract move, each to its own worst."""
    due = _KIND.is_in(kinds.CONTRACTS) & ~pl.col("expired") & (pl.col("expiry") > market.day)
    frame = series.frame.with_columns(due=(due & (pl.col("expiry") <= sessions[-1])).fill_null(False))
    expiring = frame["due"].to_numpy()[holdings.series]
    if not expiring.any():
        return Expiries(pl.DataFrame(schema=CHANGES), pl.DataFrame(schema=CONTRACTS))
    unit = frame.select(_UNIT.rank("dense")).to_series().to_numpy().astype(np.int64)
    book = holdings.owner * (unit.max() + 1) + unit[holdings.series]
    touched = np.isin(book, book[expiring])
    symbols = frame["symbol"].gather(holdings.series[touched])
    table = _Table(_with_deliverables(frame, symbols, market), market, sessions)
    positions = _Positions(
        holdings.owner[touched], book[touched], index_in(symbols, table.frame["symbol"]), holdings.quantity[touched]
    )
    found = [_after(table, positions, session, holdings.small) for session in range(len(sessions))]
    return Expiries(
        pl.concat([pl.DataFrame(schema=CHANGES), *(it.changes for it in found if it)]).sort("owner", "expiry"),
        pl.concat([pl.DataFrame(schema=CONTRACTS), *(it.contracts for it in found if it)]).sort(
            "owner", "expiry", "symbol"
        ),
    )


def _with_deliverables(frame: pl.DataFrame, symbols: pl.Series, market: Market) -> pl.DataFrame:
    held = frame.filter(pl.col("symbol").is_in(symbols.unique().implode()))
    wanted = held.filter("due", _DELIVERS)["underlying"].drop_nulls().unique()
    parts = [held, frame.filter(pl.col("symbol").is_in(wanted.implode()))]
    if len(new := wanted.filter(~wanted.is_in(frame["symbol"].implode()))):
        # An option can deliver a future that expires with it.
        due = (_KIND.is_in(kinds.FUTURES) & pl.col("expiry").is_not_null()).alias("due")
        parts.append(value_securities(new, market).with_columns(due))
    return pl.concat(parts, how="diagonal_relaxed").unique("symbol", keep="first").sort("symbol")


@dataclass(frozen=True)
class _Positions:
    owner: Ints
    book: Ints  # one for each owner and unit
    series: Ints
    quantity: Floats


class _Table:
    """Each series at today's prices (case 0) and at its ten points (cases 1 to 10), and how it would settle there."""

    def __init__(self, frame: pl.DataFrame, market: Market, sessions: Sequence[date]) -> None:
        self.frame, self.sessions, self.series = frame, sessions, Series(frame)
        ten = security_moves(frame, class_moves(frame["down"].to_numpy(), frame["up"].to_numpy()))
        self.moves = np.insert(ten, 0, 0.0, axis=1)
        nothing = Holdings(0, np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        self.moved = Stresser(self.series, market, nothing).moved(self.moves.T)
        terms = frame.select(
            "spot",
            "net_strike",
            "value",
            is_option=_IS_OPTION,
            direction=DIRECTION,
            size=pl.col("multiplier") * pl.col("fx"),
            units=pl.when(_IS_OPTION).then(DELIVERS).otherwise("multiplier"),
            delivers=_DELIVERS,
        )
        column = {name: terms[name].to_numpy() for name in terms.columns}
        self.is_option, self.delivers = column["is_option"], column["delivers"]
        self.underlying = index_in(frame["underlying"], frame["symbol"])
        # An expiry on a day that the market is shut is settled at the next session.
        session = np.searchsorted(np.array(sessions, "datetime64[D]"), frame["expiry"].to_numpy())
        self.session = np.where(frame["due"].to_numpy(), session, len(sessions))

        above = column["spot"][:, None] * (1 + self.moves) - column["net_strike"][:, None]
        intrinsic = column["direction"][:, None] * above
        self.exercised = ~self.is_option[:, None] | (intrinsic >= market.rulebook.prices.exercised_from - 1e-9)
        payoff = np.where(self.exercised, intrinsic, 0.0) * column["size"][:, None] - column["value"][:, None]
        self.live_gain = np.column_stack([it.amounts("gain") for it in self.moved])
        self.settled_gain = np.where(self.is_option[:, None], payoff, self.live_gain)
        self.delivered = np.where(self.exercised & self.delivers[:, None], column["units"][:, None], 0.0)
        terms_known = np.where(self.is_option, np.isfinite(intrinsic[:, 0] + payoff[:, 0]), True)
        priced = frame["value"].is_not_null().to_numpy()[self.underlying] & (self.underlying >= 0)
        self.known: Bools = terms_known & (~self.delivers | (priced & np.isfinite(column["units"])))


def _after(table: _Table, positions: _Positions, session: int, small: Bools | None) -> Expiries | None:
    """Every expiry up to this session, for the owners that have one in it."""
    when = table.session[positions.series]
    if not (when == session).any():
        return None
    chosen = np.isin(positions.owner, positions.owner[when == session])
    chosen &= np.isin(positions.book, positions.book[when <= session])
    rows, quantity, when = positions.series[chosen], positions.quantity[chosen], when[chosen]
    _, first, book = np.unique(positions.book[chosen], return_index=True, return_inverse=True)
    owner, count = positions.owner[chosen][first], len(first)
    # A contract that cannot be settled stays as it is, and the result says so.
    settles = (when <= session) & table.known[rows]
    arrives = settles & table.delivers[rows] & (table.session[table.underlying[rows]] > session)

    def requirement(books: Ints, held: Ints, amounts: Floats, *values: Series) -> list[Floats]:
        kept = amounts != 0
        net = net_holdings(count, books[kept], held[kept], amounts[kept])
        tiered = Holdings(count, net.owner, net.series, net.quantity, None if small is None else small[owner])
        layout = Layout(table.series, tiered)
        return [layout.requirement(it) for it in values]

    def settled(case: int, *values: Series) -> list[Floats]:
        return requirement(
            np.concatenate([book[~settles], book[arrives]]),
            np.concatenate([rows[~settles], table.underlying[rows[arrives]]]),
            np.concatenate([quantity[~settles], quantity[arrives] * table.delivered[rows[arrives], case]]),
            *values,
        )

    (before,) = requirement(book, rows, quantity, table.series)
    after, by_model = settled(0, table.series, table.moved[0])
    # As in stress, a move adds the difference between two house-model figures to the one on supplied values.
    moved = [np.maximum(after + settled(case, it)[0] - by_model, 0) for case, it in enumerate(table.moved) if case]
    change = np.column_stack([after, *moved]) - before[:, None]
    each = np.where(settles[:, None], table.settled_gain[rows], table.live_gain[rows]) * quantity[:, None]
    gain = np.column_stack([np.bincount(book, column, minlength=count) for column in each.T])
    worst = (gain - change).round(6).argmin(axis=1)
    books = pl.DataFrame(
        {
            "owner": owner,
            "gain": gain[:, 0],
            "requirement_change": change[:, 0],
            "worst_gain": gain[np.arange(count), worst],
            "worst_requirement_change": change[np.arange(count), worst],
            "complete": np.bincount(book, (when <= session) & ~settles, minlength=count) == 0,
        }
    )
    day = pl.lit(table.sessions[session]).alias("expiry")
    changes = books.group_by("owner").agg(pl.col(pl.Float64).sum(), pl.col("complete").all()).with_columns(day)
    own = when == session
    contracts = _contracts(table, rows[own], quantity[own], worst[book[own]], arrives[own])
    contracts = contracts.with_columns(day, owner=pl.Series(owner[book[own]]))
    return Expiries(changes.select(CHANGES.names()), contracts.select(CONTRACTS.names()))


def _contracts(table: _Table, rows: Ints, quantity: Floats, worst: Ints, arrives: Bools) -> pl.DataFrame:
    known = table.known[rows]

    def outcome(case: Ints | int) -> pl.Series:
        conditions = [~known, ~table.exercised[rows, case], ~arrives, ~table.is_option[rows], quantity > 0]
        return pl.Series(np.select(conditions, ["unknown", "lapses", "cash", "delivered", "exercised"], "assigned"))

    def delivered(case: Ints | int) -> pl.Series:
        amounts = np.where(arrives, quantity * table.delivered[rows, case], 0.0) + 0.0
        return pl.Series(np.where(known, amounts, np.nan), nan_to_null=True)

    return table.frame.select("symbol", "underlying", "spot")[rows].with_columns(
        quantity=pl.Series(quantity),
        outcome=outcome(0),
        delivered=delivered(0),
        worst_move=pl.Series(table.moves[rows, worst]),
        worst_outcome=outcome(worst),
        worst_delivered=delivered(worst),
    )
