"""Which class an underlying belongs to, and the range and offsets of each class.

The firm's own instruments come first, then OCC's reference reports, then the rulebook's defaults.
"""

from dataclasses import asdict, dataclass, replace

import polars as pl

from margin.engine.market import Market, from_reference

VOLATILITY = "volatility"  # the product group of the VIX
ON_VOLATILITY = pl.col("cash_settled") & pl.col("group").eq_missing(VOLATILITY)
_MEMBER = {"symbol": pl.String, "kind": pl.String, "class": pl.String, "group": pl.String, "leverage": pl.Float64}
_CODED = pl.col("class_group").str.contains(r"^\d+$")


@dataclass(frozen=True)
class Group:
    group: str
    group_title: str
    down: float
    up: float
    broad: bool
    group_offset: float
    # A product group can sit in two market groups; the inner one has the higher offset and applies first.
    submarket: str | None = None
    submarket_offset: float = 0.0
    market: str | None = None
    market_offset: float = 0.0


@from_reference
def underlyings(market: Market) -> pl.DataFrame:
    """Every underlying that reference data knows: its kind, class, leverage, product group and OCC's eligibility."""
    known = _overlay(_occ_members(market), _default_members(market))
    own = market.instruments.filter(pl.col("kind").is_in(["stock", "fund", "index", "etn", "non_marginable"]))
    tracked = known.select(underlying="symbol", tracked="class")
    own = own.join(tracked, on="underlying", how="left").select(
        "symbol",
        "kind",
        pl.coalesce("class", "tracked", "underlying").alias("class"),
        # Single stocks never offset one another, whatever group the firm files them under.
        pl.when(pl.col("kind").is_in(["fund", "index"])).then("group").alias("group"),
        "leverage",
        stated_class=pl.coalesce("class", "underlying").is_not_null(),
    )
    # A symbol that the firm moves to another class leaves its old product group behind.
    moved = own.filter("stated_class")["symbol"].implode()
    known = known.with_columns(group=pl.when(~pl.col("symbol").is_in(moved)).then("group"))
    members = _overlay(own.drop("stated_class"), known).with_columns(pl.coalesce("class", "symbol").alias("class"))
    stated = own.select("symbol", stated="group")
    by_class = (
        members.join(stated, on="symbol", how="left")
        .drop_nulls("group")
        .sort(pl.col("stated").is_null(), pl.col("symbol") != pl.col("class"), "symbol")
        .unique("class", keep="first")
    )
    return members.drop("group").join(by_class.select("class", "group"), on="class", how="left")


def product_groups(market: Market, names: list[str]) -> pl.DataFrame:
    """The range and offsets of each named group. One that no reference data describes is a narrow-index group."""
    rules = market.rulebook
    groups = {}
    for name, it in rules.groups.items():
        between = rules.offsets.markets[it.market] if it.market else 0.0
        groups[name] = Group(name, it.title, it.down, it.up, True, it.offset, market=it.market, market_offset=between)
    groups |= _occ_groups(market, groups)
    narrow = rules.ranges.narrow_index
    rows = [groups.get(name) or Group(name, name, narrow, narrow, False, rules.offsets.narrow_index) for name in names]
    text, number = pl.String, pl.Float64
    types = [text, text, number, number, pl.Boolean, number, text, number, text, number]
    return pl.DataFrame([asdict(row) for row in rows], schema=dict(zip(Group.__annotations__, types, strict=True)))


@from_reference
def warrants(market: Market) -> pl.DataFrame | None:
    """OCC's warrants, by their symbols without a dot, each with the security that its class is named for."""
    products = market.occ["occ_products"]
    if not (products["type"] == "WARR").any():
        return None
    securities = _named_securities(market).filter(pl.col("type") == "WARR")
    return securities.select(
        plain=pl.col("symbol").str.replace(".", "", literal=True),
        warrant_on="class",
        warrant_multiplier="multiplier",
        warrant_eligible="eligible",
    ).unique("plain", keep="first", maintain_order=True)


def _overlay(first: pl.DataFrame, second: pl.DataFrame) -> pl.DataFrame:
    both = pl.concat([first, second], how="diagonal")
    return both.group_by("symbol").agg(pl.all().drop_nulls().first())


@from_reference
def _default_members(market: Market) -> pl.DataFrame:
    rows: list[tuple[str, str, str, str, float]] = []
    for name, index in market.rulebook.classes.items():
        rows += [(root, "index", name, index.group, 1.0) for root in (name, *index.roots)]
        rows += [(fund, "fund", name, index.group, leverage) for fund, leverage in index.funds.items()]
    return pl.DataFrame(rows, schema=_MEMBER, orient="row")


def _occ_securities(market: Market) -> pl.DataFrame:
    """One row per symbol. A ticker that is also a futures code means the security, which is all a feed can hold."""
    products = market.occ["occ_products"]
    futures = products.filter(pl.col("type") == "FUTU").select("class_group", "symbol")
    classes = market.occ["occ_classes"].select("class_group", of_class="product_group", class_eligible="eligible")
    return (
        products.filter(pl.col("type") != "FUTU")
        .filter((pl.col("type") != "OPTN") | pl.col("eligible"))
        .join(futures.with_columns(future=True), on=["class_group", "symbol"], how="left")
        .filter((pl.col("type") != "OPTN") | pl.col("future").is_null())
        .join(classes, on="class_group", how="left")
        .with_columns(product_group=pl.coalesce("product_group", "of_class"))
        .sort(pl.col("type") != "EQUI", pl.col("type") == "OPTN", "symbol", "class_group")
        .unique("symbol", keep="first", maintain_order=True)
    )


def _named_securities(market: Market) -> pl.DataFrame:
    """OCC numbers its index classes. A reader knows one by its index, else by the plain fund with the most roots."""
    defaults = _default_members(market).select("symbol", default_class="class")
    symbol, kind = pl.col("symbol"), pl.col("type")
    options = market.occ["occ_products"].filter(kind == "OPTN")
    roots = options.group_by(symbol.str.strip_chars_start("0123456789")).len("roots")
    is_index = (kind == "OPTN") & ~(pl.col("etf") | pl.col("etn")).fill_null(False) & ~symbol.str.contains(r"\d")
    is_plain = (pl.col("leverage").fill_null(1.0) == 1) & ~pl.col("etn").fill_null(False)
    ticker = symbol.first().over("class_group")
    named = pl.coalesce(pl.col("default_class").min().over("class_group"), ticker)
    return (
        _occ_securities(market)
        .join(defaults, on="symbol", how="left")
        .join(roots, on="symbol", how="left")
        .sort(
            ~is_index,
            kind != "EQUI",
            ~is_plain,
            -pl.col("roots").fill_null(0).cast(pl.Int64),
            symbol.str.len_bytes(),
            symbol,
        )
        .with_columns(pl.when(_CODED).then(named).otherwise("class_group").alias("class"))
    )


def _occ_members(market: Market) -> pl.DataFrame:
    if market.occ["occ_products"].is_empty():
        return pl.DataFrame(schema={**_MEMBER, "occ_eligible": pl.Boolean})
    securities = _named_securities(market).filter(pl.col("type") != "WARR")
    ungrouped = market.occ["occ_groups"].filter((pl.col("offset") == 0) & (pl.col("up") == pl.col("down")))
    alone = ungrouped.filter(pl.col("up") == market.rulebook.ranges.equity)["product_group"].to_list()
    described = [code for code in market.occ["occ_groups"]["product_group"] if code not in alone]
    names = {code: f"occ_{code}" for code in described} | _default_group_names(market)
    return securities.select(
        "symbol",
        pl.when("etn")
        .then(pl.lit("etn"))
        .when("etf")
        .then(pl.lit("fund"))
        .when((pl.col("type") == "EQUI") | ~_CODED)
        .then(pl.lit("stock"))
        .otherwise(pl.lit("index"))
        .alias("kind"),
        "class",
        pl.col("product_group").replace_strict(names, default=None, return_dtype=pl.String).alias("group"),
        "leverage",
        occ_eligible=pl.when(pl.col("type") != "OPTN").then(
            pl.col("eligible") & pl.col("class_eligible").fill_null(True)
        ),
    )


@from_reference
def _default_group_names(market: Market) -> dict[str, str]:
    """OCC's codes for the rulebook's own groups, found through the indexes and funds that both list."""
    shared = _occ_securities(market).join(_default_members(market), on="symbol").drop_nulls("product_group")
    votes = shared.group_by("product_group", "group").len().sort("len", "product_group", "group", descending=True)
    best = votes.unique("group", keep="first", maintain_order=True).unique("product_group", keep="first")
    return dict(best.select("product_group", "group").iter_rows())


def _occ_groups(market: Market, defaults: dict[str, Group]) -> dict[str, Group]:
    rules = market.rulebook
    if market.occ["occ_groups"].is_empty() and market.occ["occ_portfolios"].is_empty():
        return {}
    names = _default_group_names(market)
    # OCC gives some currencies the VIX's range, which makes no broad index of them.
    broad_ranges = {(group.down, group.up) for name, group in defaults.items() if name != VOLATILITY}
    narrow = rules.ranges.narrow_index
    groups = dict(defaults)
    for row in market.occ["occ_groups"].iter_rows(named=True):
        name = names.get(row["product_group"], f"occ_{row['product_group']}")
        down, up = round(row["down"], 6), round(row["up"], 6)
        if name in defaults:
            own, offset = defaults[name], row["offset"]
        else:
            broad = (down, up) in broad_ranges
            title = (row["description"] or name).title()
            own = Group(name, title, down if broad else narrow, up if broad else narrow, broad, 0.0)
            offset = min(row["offset"], rules.offsets.narrow_index)
        if not market.settings.narrower_ranges:
            down, up = max(down, own.down), max(up, own.up)
        groups[name] = replace(own, down=down, up=up, group_offset=offset)
    return groups | _occ_markets(market, groups, names)


def _occ_markets(market: Market, groups: dict[str, Group], names: dict[str, str]) -> dict[str, Group]:
    portfolios = market.occ["occ_portfolios"].sort("offset", "portfolio_group", descending=[True, False])
    if portfolios.is_empty():
        return {}
    chains: dict[str, list[tuple[str, float]]] = {name: [] for name in groups}
    members: dict[str, set[str]] = {}
    for portfolio, offset, code in portfolios.select("portfolio_group", "offset", "product_group").iter_rows():
        name = names.get(code, f"occ_{code}")
        chains.setdefault(name, []).append((portfolio, offset))
        members.setdefault(portfolio, set()).add(name)
    placed = {}
    for name, group in groups.items():
        inner, outer = (chains[name][0], chains[name][-1]) if chains[name] else ((None, 0.0), (None, 0.0))
        if inner[0] is None or outer[0] is None or inner == outer or not members[inner[0]] <= members[outer[0]]:
            # Overlapping groups form no tree: only the higher offset is taken, which can only raise a requirement.
            inner, outer = (None, 0.0), inner
        placed[name] = replace(
            group, submarket=inner[0], submarket_offset=inner[1], market=outer[0], market_offset=outer[1]
        )
    return placed
