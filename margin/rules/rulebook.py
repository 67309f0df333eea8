"""A rulebook: every number that the law sets, read from a data file with its citation."""

import tomllib
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any, Literal

import msgspec

from accounts.errors import Refused

_FOLDER = files("margin.rules") / "rulebooks"

Basis = Literal["text", "reading", "unconfirmed"]
Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday"]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Source(Section, frozen=True):
    cite: str
    basis: Basis = "text"


class Ranges(Section, frozen=True):
    steps: Literal[5]
    equity: float
    narrow_index: float


class Offsets(Section, frozen=True):
    narrow_index: float
    markets: dict[str, float]


class ProductGroup(Section, frozen=True):
    title: str
    down: float
    up: float
    offset: float
    market: str | None = None


class IndexClass(Section, frozen=True):
    group: str
    funds: dict[str, float]
    roots: dict[str, float] = {}
    american: bool = False
    settles_at_open: bool = False


class Admission(Section, frozen=True):
    kinds: dict[str, list[Literal["broad", "narrow", "equity"]]]
    leveraged_funds: bool


class Minimum(Section, frozen=True):
    per_contract: float
    # Below this equity, a class that holds its underlying pays the raised rate, broad indexes aside.
    raised: float | None = None
    raised_below_equity: Decimal | None = None


class Prices(Section, frozen=True):
    stale_days: int
    suspect_factor: float = 5.0
    suspect_growth: float = 1.5
    exercised_from: float = 0.01


class Strategy(Section, frozen=True):
    long_stock: float
    short_stock: float
    short_stock_per_share: float
    low_price: float
    low_priced_short: float
    low_priced_short_per_share: float
    non_marginable_long: float
    non_marginable_short: float
    long_option: float
    short_option: float
    short_broad_index_option: float
    short_option_floor: float
    treasury_years: list[int]
    treasury: list[float]
    investment_grade: float
    other_bond: float
    other_bond_of_face: float
    money_fund: float
    security_future: float
    ineligible: float
    long_term_option: float = 1.0
    long_term_months: int = 0
    zero_coupon_of_face: float = 0.0
    zero_coupon_years: int = 0
    # With no rate, the pairing is not recognized.
    protected_stock: float | None = None
    collar_call: float | None = None
    long_box: float | None = None


class Volatility(Section, frozen=True):
    betas: dict[str, float] = {}  # by fund or note: its move for each 1% in the VIX


class CallRules(Section, frozen=True):
    due_days: int
    deduction_days: int | None
    while_open: list[str]
    when_overdue: list[str]
    opening_only: bool
    at_any_time: bool  # a deficiency within the day is already a call
    longest_days: int | None = None  # a call that is open for longer is flagged
    market_share: Decimal = Decimal("0.01")


class MinimumEquity(Section, frozen=True):
    unlisted: Decimal
    due_days: int
    when_overdue: list[str]
    opening_only: bool
    deposit_only: bool
    every_account: Decimal = Decimal(0)
    waived_for_stock_derivatives: bool = False
    by_monitoring: dict[str, Decimal] = {}
    trading_away: Decimal = Decimal(0)


class DayTradingRules(Section, frozen=True):
    applies: bool
    window_days: int
    pattern_count: int
    tolerated_share: Decimal
    minimum_equity: Decimal
    exempt_equity: Decimal
    power: int
    power_on_call: int
    rate: Decimal
    non_marginable_rate: Decimal
    due_days: int
    deposit_days: int
    restricted_days: int
    deducted_on_day: int
    repealed_on: date | None = None
    may_keep_until: date | None = None
    legs_seconds: int = 60

    def in_force(self, day: date, kept_until: date | None) -> bool:
        """`kept_until` is the first day on which the firm has chosen to do without them."""
        if self.repealed_on is None:
            return self.applies
        return day < max(self.repealed_on, min(kept_until or self.repealed_on, self.may_keep_until or self.repealed_on))


class IntradayRules(Section, frozen=True):
    due_days: int
    exempt_equity: Decimal


class AccountRules(Section, frozen=True):
    separate_cross_margin: bool
    security_futures_approval: bool
    every_owner_signs: bool = False
    options_rules: bool = False


class Hedging(Section, frozen=True):
    needed_by: list[Literal["underlying", "futures", "derivatives"]]
    same_day: list[Literal["underlying", "futures"]]  # may not be entered with no offset that day
    paid_up_options_leave: bool
    days: int
    underlying_free_from_equity: Decimal | None = None


class LiquidationRules(Section, frozen=True):
    monitored: bool
    on_practice: list[str]
    waivers: int


class Capital(Section, frozen=True):
    multiple: int
    grace_days: int
    notice_to: list[Literal["sec", "sec_regional", "dea"]]
    sec_address: str
    authority: str = ""  # where the text names the examining authority
    # Early warning: net capital against its minimum and aggregate debits, and indebtedness against net capital.
    warning_minimum: Decimal | None = None
    warning_debits: Decimal | None = None
    warning_indebtedness: Decimal | None = None
    warning_hours: int = 0


class RiskRules(Section, frozen=True):
    aggregate_stress: bool = True


class WeeklyData(Section, frozen=True):
    as_of: Weekday
    due: Weekday
    required: bool = False


class Retention(Section, frozen=True):
    years: int
    short_years: int  # for letters and capital computations


class Rulebook(Section, frozen=True):
    name: str
    title: str
    standing: str
    ranges: Ranges
    offsets: Offsets
    groups: dict[str, ProductGroup]
    classes: dict[str, IndexClass]
    admission: Admission
    minimum: Minimum
    prices: Prices
    strategy: Strategy
    calls: CallRules
    minimum_equity: MinimumEquity
    day_trading: DayTradingRules
    liquidation: LiquidationRules
    accounts: AccountRules
    capital: Capital
    citations: dict[str, str]
    sources: dict[str, Source]
    intraday: IntradayRules | None = None  # applies once the day-trading rules do not
    hedging: Hedging | None = None
    volatility: Volatility = Volatility()
    risk: RiskRules = RiskRules()
    weekly_data: WeeklyData | None = None
    retention: Retention | None = None

    def cite(self, key: str) -> str:
        """The citation of a value, such as `capital.multiple`, or of a provision, such as `equity`."""
        return self.citations[key] if key in self.citations else self.sources[key].cite


def rulebook_names() -> list[str]:
    return sorted(path.name.removesuffix(".toml") for path in _FOLDER.iterdir() if path.name.endswith(".toml"))


@cache
def load_rulebook(name: str) -> Rulebook:
    if name not in rulebook_names():
        raise Refused(f"There is no rulebook called {name!r}. Choose from: {', '.join(rulebook_names())}.")
    return parse_rulebook(name, (_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def parse_rulebook(name: str, text: str) -> Rulebook:
    """A file that `extends` another states only its differences."""
    data = tomllib.loads(text)
    base, concordance = data.pop("extends", None), data.pop("concordance", {})
    plain = {key: data.pop(key) for key in ("title", "standing") if key in data}
    citations = data.pop("citations", {})
    sources: dict[str, Any] = {}
    values = _split_citations(data, "", sources)
    if base:
        inherited = msgspec.to_builtins(load_rulebook(base))
        if unknown := citations.keys() - inherited["citations"].keys():
            raise msgspec.ValidationError(f"No provision is called {min(unknown)}")
        citations = {key: _recited(cite, concordance) for key, cite in inherited["citations"].items()} | citations
        sources = {
            key: it | {"cite": _recited(it["cite"], concordance)} for key, it in inherited["sources"].items()
        } | sources
        sections = {
            key: it for key, it in inherited.items() if isinstance(it, dict) and key not in ("citations", "sources")
        }
        values = sections | {key: sections.get(key, {}) | section for key, section in values.items()}
    return msgspec.convert(values | plain | {"name": name, "citations": citations, "sources": sources}, Rulebook)


def _recited(cite: str, concordance: dict[str, str]) -> str:
    return concordance.get(max((start for start in concordance if cite.startswith(start)), key=len, default=""), cite)


def _split_citations(node: Any, path: str, sources: dict[str, Any]) -> Any:
    if not isinstance(node, dict):
        raise msgspec.ValidationError(f"{path} has no citation")
    if "value" in node:
        sources[path] = {key: item for key, item in node.items() if key != "value"}
        return None if node["value"] == "none" else node["value"]  # TOML has no null
    return {key: _split_citations(item, f"{path}.{key}".lstrip("."), sources) for key, item in node.items()}
