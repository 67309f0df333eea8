"""Which accounts a day covers, and whether each one's data arrived."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from accounts.feeds.names import distinct
from accounts.feeds.symbols import option_terms
from margin.daily.inputs import PORTFOLIO_TYPES, DayInputs
from margin.daily.unexplained import find_residue
from margin.engine.valuation import value_securities
from margin.rules.eligibility import Paperwork


@dataclass(unsafe_hash=True)  # a frozen one takes five times as long to make
class Entry:
    account: str
    customer: str
    type: str
    parent: str | None
    participant: str
    ira: bool
    uncovered_approved: date | None
    disclosure_signed: date | None
    closed: date | None
    first_seen: date | None
    cash: float | None
    missing: bool
    expects_balance: bool
    expects_positions: bool
    cross_margin_signed: date | None = None
    security_futures_approved: date | None = None
    trades_away: bool = False

    @property
    def paperwork(self) -> Paperwork:
        return Paperwork(
            self.participant,
            self.ira,
            self.uncovered_approved,
            self.disclosure_signed,
            self.cross_margin_signed,
            self.security_futures_approved,
            self.type,
            self.trades_away,
        )


def described(accounts: pl.Series, inputs: DayInputs) -> pl.DataFrame:
    """The accounts with their paperwork. One that has no row is a customer's portfolio account with none."""
    listed = accounts.unique().sort().alias("account").to_frame()
    return listed.join(inputs.accounts, on="account", how="left", maintain_order="left").select(
        "account",
        pl.coalesce("customer", "account").alias("customer"),
        pl.col("type").fill_null("portfolio"),
        "parent",
        pl.col("participant").fill_null("customer"),
        pl.col("ira").fill_null(False),
        "uncovered_approved",
        "disclosure_signed",
        "cross_margin_signed",
        "security_futures_approved",
        pl.col("trades_away").fill_null(False),
        "closed",
        "first_seen",
    )


def roster(inputs: DayInputs) -> list[Entry]:
    """The portfolio margin accounts in today's feed, in the prior close, or on the books and yet to be fed."""
    before = inputs.prior.result.accounts if inputs.prior else {}
    named = set(distinct(inputs.positions["account"]))
    holding = set(distinct(inputs.positions["account"].filter(inputs.positions["quantity"] != 0)))
    cash = dict(inputs.balances.drop_nulls("cash").select("account", "cash").iter_rows())
    fed = named | {*inputs.balances["account"], *distinct(inputs.trades["account"]), *inputs.transfers["account"]}
    waiting = inputs.accounts.filter(pl.col("first_seen").is_null(), (pl.col("opened") <= inputs.day).fill_null(True))[
        "account"
    ]
    numbers = pl.Series([*fed, *before, *waiting], dtype=pl.String)
    vanished = _vanished([name for name, was in before.items() if was.expects_positions and name not in named], inputs)
    confirmed = set(inputs.decisions.confirmed)

    entries = []
    for row in described(numbers, inputs).filter(pl.col("type").is_in(PORTFOLIO_TYPES)).iter_rows(named=True):
        number = row["account"]
        was = before.get(number)
        gone = row["closed"] is not None and row["closed"] <= inputs.day and number not in fed
        if gone and not (was and (was.expects_balance or was.expects_positions or was.calls)):
            continue
        # Closing an account does not meet its calls: someone must confirm that nothing is left owing.
        excused = (gone and not (was and was.calls)) or number in confirmed
        lost_balance = bool(was and was.expects_balance) and number not in cash and not excused
        lost_positions = number in vanished and not excused
        entries.append(
            Entry(
                **row,
                cash=cash.get(number),
                missing=lost_balance or lost_positions,
                expects_balance=lost_balance or number in cash,
                expects_positions=lost_positions or number in holding,
            )
        )
    return entries


def _vanished(absent: list[str], inputs: DayInputs) -> set[str]:
    """Of the accounts with no positions today, those whose events and activity do not take them to nothing."""
    if not absent or inputs.prior is None:
        return set()
    symbols = inputs.symbols_of(pl.Series(absent), inputs.opening_positions).to_frame()
    expiry = pl.coalesce("expiry", option_terms(pl.col("symbol")).struct.field("expiry"))
    dated = symbols.join(inputs.market.instruments.select("symbol", "expiry"), on="symbol", how="left")
    ending = dated.filter(expiry <= inputs.day)["symbol"]
    series = value_securities(ending, inputs.market) if len(ending) else inputs.prior.series.clear()
    return set(find_residue(absent, series, inputs).unexplained["account"])
