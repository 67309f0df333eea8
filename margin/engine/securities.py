"""What each symbol is: its terms, its underlying, its class, and whether the rulebook admits it."""

import polars as pl

from accounts.feeds.symbols import option_terms
from margin.engine import kinds, roots
from margin.engine.groups import VOLATILITY, product_groups, underlyings, warrants
from margin.engine.market import Market

_TERMS = (
    "kind",
    "underlying",
    "multiplier",
    "right",
    "strike",
    "expiry",
    "style",
    "dividend_yield",
    "conversion_ratio",
    "conversion_cost",
    "currency",
    "deliverable",
    "deliverable_cash",
    "coupon",
)
_KIND = pl.col("kind")
# Known only by the look of its symbol. With no multiplier it has no value, so it is unpriced and never a share.
_UNDESCRIBED = _KIND.is_in(kinds.RELATED) & pl.col("underlying").is_null()


def classify(symbols: pl.Series, market: Market) -> pl.DataFrame:
    """One row per distinct symbol, sorted. `base` is the stock, fund or index that ultimately moves it."""
    known = underlyings(market)
    shares = roots.share_classes(market)
    frame = _with_occ_warrants(_terms(symbols, market), market)
    frame = _with_underlying(frame, market, shares | roots.index_roots(market, known))
    frame = _with_base(frame, market, known, shares)
    frame = _with_group(frame, market)
    frame = _with_admission(_with_defaults(frame, market), market)
    return frame if frame["symbol"].is_sorted() else frame.sort("symbol")  # joins keep the order, but do not promise to


def _terms(symbols: pl.Series, market: Market) -> pl.DataFrame:
    own = market.instruments.select("symbol", *_TERMS, own_class="class", own_group="group")
    # A row for an option root, such as an adjusted one, speaks for every series of that root.
    by_root = ("underlying", "multiplier", "style", "deliverable", "deliverable_cash")
    root_rows = own.filter(_KIND == "option").select(pl.col(by_root).name.prefix("root_"), root="symbol")
    listed = pl.col("listed").struct
    written = (
        pl.when(listed.field("root").is_not_null())
        .then(pl.lit("option"))
        .when(pl.col("symbol").str.contains(roots.LIKE_A_FUTURE))
        .then(pl.lit("future"))
        .when(pl.col("symbol").str.contains(roots.LIKE_A_FUTURE_OPTION))
        .then(pl.lit("future_option"))
    )
    return (
        symbols.unique()
        .sort()
        .alias("symbol")
        .to_frame()
        .join(own, on="symbol", how="left")
        .with_columns(listed=option_terms(pl.col("symbol")))
        .with_columns(
            *(pl.coalesce(name, listed.field(name)) for name in ("right", "strike", "expiry")),
            root=listed.field("root"),
            kind=pl.coalesce("kind", written),
        )
        .join(root_rows, on="root", how="left")
        .with_columns(pl.coalesce(name, f"root_{name}") for name in by_root)
        .drop("listed", *(f"root_{name}" for name in by_root))
    )


def _with_occ_warrants(frame: pl.DataFrame, market: Market) -> pl.DataFrame:
    """What OCC calls a warrant is one, even if the firm files it as a share. OCC gives no strike or expiry."""
    listed = warrants(market)
    if listed is None:
        return frame.with_columns(warrant_eligible=True)
    is_warrant = pl.col("warrant_on").is_not_null() & _KIND.fill_null("stock").is_in(["stock", "fund"])
    undescribed = (_KIND == "warrant") & pl.col("underlying").is_null()  # as OCC's position file gives one
    return (
        frame.with_columns(plain=pl.col("symbol").str.replace(".", "", literal=True))
        .join(listed, on="plain", how="left")
        .with_columns(
            kind=pl.when(is_warrant).then(pl.lit("warrant")).otherwise("kind"),
            underlying=pl.when(is_warrant | undescribed).then("warrant_on").otherwise("underlying"),
            multiplier=pl.coalesce("multiplier", pl.when(is_warrant).then("warrant_multiplier")),
        )
        .drop("plain", "warrant_on", "warrant_multiplier")
    )


def _with_underlying(frame: pl.DataFrame, market: Market, aliases: dict[str, str]) -> pl.DataFrame:
    is_security = pl.col("root").is_in(market.instruments.filter(_KIND != "option")["symbol"].implode())
    adjusted = (_KIND == "option") & pl.col("root").str.contains(r"\d$") & ~is_security
    root = pl.when(is_security).then("root").otherwise(pl.col("root").str.replace(roots.FLEX, "${1}"))
    plain_root = pl.when(adjusted).then(root.str.strip_chars_end("0123456789")).otherwise(root)
    stated = pl.when(_KIND == "warrant").then(pl.col("underlying").replace(aliases)).otherwise("underlying")
    return frame.with_columns(
        adjusted=adjusted.fill_null(False),
        underlying=pl.when(_KIND.is_in(kinds.DERIVED)).then(pl.coalesce(stated, plain_root.replace(aliases))),
    )


def _with_base(frame: pl.DataFrame, market: Market, known: pl.DataFrame, shares: dict[str, str]) -> pl.DataFrame:
    own = market.instruments
    futures = own.filter(_KIND.is_in(kinds.FUTURES)).select(
        underlying="symbol", future_base="underlying", future_kind="kind", future_multiplier="multiplier"
    )
    traits = own.select(
        "beta",
        "sector",
        "average_volume",
        base="symbol",
        stated_kind="kind",
        base_yield="dividend_yield",
        base_currency="currency",
    )
    base, undotted = pl.col("base"), pl.col("base").str.replace(".", "", literal=True)
    listed = known["symbol"].implode()
    on_future = pl.col("future_kind").is_not_null()
    return (
        frame.join(futures, on="underlying", how="left")
        .with_columns(
            base=pl.coalesce("future_base", "underlying", "symbol"),
            on_future=on_future | (_KIND == "future_option").fill_null(False),
            kind=pl.when((_KIND == "option") & (pl.col("future_kind") == "future"))
            .then(pl.lit("future_option"))
            .otherwise("kind"),
            multiplier=pl.coalesce("multiplier", "future_multiplier"),
        )
        .with_columns(
            listed_as=pl.when(base.is_in(listed))
            .then(base)
            .when(undotted.is_in(listed))
            .then(undotted)
            .otherwise(base.replace(shares))
        )
        .join(known.rename({"symbol": "listed_as", "kind": "base_kind"}), on="listed_as", how="left")
        .join(traits, on="base", how="left")
        .with_columns(base_kind=pl.coalesce("stated_kind", "base_kind"))
        .with_columns(
            pl.coalesce("own_class", "class", "listed_as").alias("class"),
            unclassified=pl.col("base_kind").is_null() & pl.col("own_class").is_null(),
            base_kind=pl.coalesce("base_kind", _presumed_kind(known)),
            leverage=pl.col("leverage").fill_null(1.0),
            currency=pl.coalesce("currency", "base_currency", pl.lit("USD")),
        )
        .with_columns(kind=_kind_on_its_base(), dividend_yield=_dividend_yield(market))
        # The group belongs to the class, so that every member is shocked over the same range.
        .drop("group")
        .join(_group_of_class(known, own), on="class", how="left")
        .drop("future_base", "future_kind", "future_multiplier", "listed_as", "stated_kind")
        .drop("base_yield", "base_currency", "own_class", "own_group")
    )


def _presumed_kind(known: pl.DataFrame) -> pl.Expr:
    """An unknown ticker is a stock. Under a future, the class or the group that its row states says more."""
    filed_under = pl.col("own_class").replace_strict(
        known["symbol"], known["kind"], default=None, return_dtype=pl.String
    )
    like_an_index = pl.col("own_group").is_not_null() | pl.col("base").str.contains(roots.LIKE_A_FUTURE) | _UNDESCRIBED
    of_future = pl.coalesce(filed_under, pl.when(like_an_index).then(pl.lit("index")))
    return pl.when(_KIND.is_in(kinds.RELATED)).then(of_future).fill_null(pl.lit("stock"))


def _kind_on_its_base() -> pl.Expr:
    """A future on a single stock is a security future, and an option on it a security too."""
    on_stock = pl.col("base_kind").is_in(["stock", "non_marginable"])
    as_security = _KIND.replace({"future": "security_future", "future_option": "option"})
    return pl.when(on_stock).then(as_security).otherwise(_KIND).fill_null(pl.col("base_kind"))


def _dividend_yield(market: Market) -> pl.Expr:
    """A mini index yields what its parent does. An index with none stated stays null, for put-call parity to fill."""
    stated = market.instruments.filter((_KIND == "index") & pl.col("dividend_yield").is_not_null())
    of_class = pl.col("class").replace_strict(
        stated["symbol"], stated["dividend_yield"], default=None, return_dtype=pl.Float64
    )
    unstated = pl.when(pl.col("base_kind") == "index").then(of_class).otherwise(0.0)
    return pl.coalesce("dividend_yield", "base_yield", unstated)


def volatility_betas(market: Market) -> pl.Expr:
    """The share of a change in volatility that a volatility product takes, leverage included. Null for the rest."""
    # A security master may fill the column with zeros, which must not take its stocks out of every market scenario.
    stated = market.instruments.filter(pl.col("volatility_beta") != 0).select("symbol", "volatility_beta")
    betas = market.rulebook.volatility.betas | dict(stated.iter_rows())
    own, of_class = (
        pl.col(name).replace_strict(betas, default=None, return_dtype=pl.Float64) for name in ("base", "class")
    )
    in_group = pl.when(pl.col("group") == VOLATILITY).then(1.0)
    return pl.coalesce(own, pl.col("leverage") * pl.coalesce(of_class, in_group))


def _group_of_class(known: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """An index that has no row of its own takes the group stated on its contracts."""
    contracts = own.filter(_KIND.is_in(kinds.CONTRACTS) & (_KIND != "security_future")).sort("symbol")
    stated = contracts.select(pl.coalesce("class", "underlying").alias("class"), "group")
    stated = stated.filter(~pl.col("class").is_in(known["class"].implode()))
    return pl.concat([known.select("class", "group"), stated]).drop_nulls().unique("class", keep="first")


def _with_group(frame: pl.DataFrame, market: Market) -> pl.DataFrame:
    ranges = market.rulebook.ranges
    narrow = (pl.col("base_kind") == "index") | pl.col("group").is_not_null()
    groups = product_groups(market, frame["group"].drop_nulls().unique().to_list())
    return (
        frame.join(groups, on="group", how="left")
        .with_columns(
            breadth=pl.when("broad")
            .then(pl.lit("broad"))
            .when(narrow)
            .then(pl.lit("narrow"))
            .otherwise(pl.lit("equity"))
        )
        .with_columns(
            pl.col("down", "up").fill_null(pl.when(narrow).then(ranges.narrow_index).otherwise(ranges.equity)),
            pl.col("group_offset", "submarket_offset", "market_offset").fill_null(0.0),
        )
        .drop("broad")
    )


def _with_defaults(frame: pl.DataFrame, market: Market) -> pl.DataFrame:
    classes = market.rulebook.classes
    on_index = (pl.col("base_kind") == "index") & ~pl.col("on_future")
    root = pl.col("root").str.replace(r"^[12]([A-Z])", "${1}")  # FLEX roots 3 and 4 settle at the close
    at_open = root.is_in([name for name, index in classes.items() if index.settles_at_open])
    american_root = root.is_in([name for name, index in classes.items() if index.american])
    occ = market.occ["occ_products"].filter(pl.col("type") == "OPTN").sort(~pl.col("eligible"), "class_group")
    occ = occ.unique("symbol", keep="first").select(
        root="symbol", occ_multiplier="multiplier", occ_minimum="minimum", occ_option_eligible="eligible"
    )
    by_kind = {"option": 100.0, "otc_option": 100.0, "security_future": 100.0} | dict.fromkeys(kinds.DEBT, 0.01)
    stated = pl.when(~_KIND.is_in(kinds.DEBT)).then("multiplier")
    usual = _KIND.replace_strict(by_kind, default=1.0)
    listed = _KIND == "option"
    return (
        frame.join(occ, on="root", how="left")
        .with_columns(
            multiplier=pl.coalesce(stated, pl.when(listed).then("occ_multiplier"), pl.when(~_UNDESCRIBED).then(usual)),
            american=pl.coalesce(pl.col("style") == "american", ~on_index | american_root.fill_null(False)),
            right=pl.coalesce("right", pl.when(_KIND == "warrant").then(pl.lit("C"))),
            cash_settled=on_index,
            settles_at_open=(at_open | (listed & on_index & (pl.col("group") == VOLATILITY))).fill_null(False),
            volatility_beta=volatility_betas(market),
            occ_eligible=pl.when(listed)
            .then("occ_option_eligible")
            .when(_KIND == "warrant")
            .then("warrant_eligible")
            .when(~_KIND.is_in(kinds.DERIVED) | _KIND.is_in(kinds.RELATED))
            .then("occ_eligible"),
            occ_minimum=pl.when(listed).then("occ_minimum"),
        )
        .drop("style", "occ_multiplier", "occ_option_eligible", "warrant_eligible")
    )


def _with_admission(frame: pl.DataFrame, market: Market) -> pl.DataFrame:
    admission = market.rulebook.admission
    pairs = [f"{kind} {breadth}" for kind, breadths in admission.kinds.items() for breadth in breadths]
    admitted = (
        pl.concat_str("kind", "breadth", separator=" ").is_in(pairs)
        & pl.col("base_kind").is_in(["stock", "fund", "index", "non_marginable"])
        & (~_KIND.is_in(kinds.RELATED) | (pl.col("base_kind") == "index"))
        & pl.col("occ_eligible").fill_null(True)
        & (pl.lit(admission.leveraged_funds) | (pl.col("leverage") == 1))
    )
    return frame.with_columns(admitted=admitted).drop("occ_eligible")
