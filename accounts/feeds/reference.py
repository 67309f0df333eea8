"""What a row of each reference file must say, beyond the types of its cells."""

import json
from collections.abc import Callable

import polars as pl

from accounts.feeds.actions import check_actions
from accounts.feeds.cells import Rows
from accounts.feeds.daily import refuse_other_terms
from accounts.feeds.settings import parse_setting, setting_name
from accounts.feeds.symbols import respell

_OPTION = ("underlying", "right", "strike", "expiry")
NEEDS = {
    "option": _OPTION,
    # Supplied values need no terms. Without either, the engine leaves these unpriced.
    "warrant": ("underlying",),
    "otc_option": ("underlying",),
    "future_option": ("underlying", "multiplier"),
    "future": ("underlying", "multiplier"),
    "security_future": ("underlying",),
    "forward": ("underlying",),
    "swap": ("underlying",),
    "convertible": ("underlying", "conversion_ratio"),
    "treasury": ("expiry",),
}


def _instruments(rows: Rows) -> None:
    kind, symbol = pl.col("kind"), pl.col("symbol")
    refuse_other_terms(rows)
    listed = pl.col("terms").struct.field("root").is_not_null()
    options = ["option", "warrant", "otc_option", "future_option"]
    rows.refuse(listed & ~kind.is_in(options), "kind", pl.format("does not fit {}, an option's symbol", symbol))
    # A row for a root, such as the adjusted AMD1, speaks for all of its series.
    for_root = (kind == "option") & symbol.str.contains("^[A-Z0-9]{1,6}$")
    for_root &= pl.all_horizontal(pl.col("right", "strike", "expiry").is_null())
    for_root &= pl.any_horizontal(pl.col("underlying", "multiplier", "deliverable", "deliverable_cash").is_not_null())
    lacking = pl.concat_str(
        [
            pl.when(
                pl.col(name).is_null()
                & kind.is_in([one for one, needs in NEEDS.items() if name in needs])
                & ~((listed | for_root) & (name in _OPTION))
            ).then(pl.lit(name))
            for name in (*_OPTION, "multiplier", "conversion_ratio")
        ],
        separator=", ",
        ignore_nulls=True,
    )
    rows.refuse(lacking != "", "symbol", pl.format("is of kind {}, which needs: {}", kind, lacking))
    derivative = kind.is_in([name for name, needs in NEEDS.items() if "underlying" in needs])
    rows.refuse(derivative & (pl.col("underlying") == symbol), "underlying", "is the instrument itself")
    rows.refuse(pl.col("leverage") == 0, "leverage", "would take away all of its risk: leave it blank for none")
    rows.refuse(pl.col("leverage").abs() > 100, "leverage", "is beyond 100 times: write 3 for a fund that moves 300%")
    rows.set(currency=pl.col("currency").str.to_uppercase())
    rows.refuse(~pl.col("currency").str.contains("^[A-Z]{3}$"), "currency", "is not a three-letter code, such as CHF")
    rows.refuse(rows.written("currency") == "GBp", "currency", "is pence: give prices in pounds, as GBP")


def _accounts(rows: Rows) -> None:
    rows.refuse(pl.col("parent") == pl.col("account"), "parent", "is the account itself")


def _limits(rows: Rows) -> None:
    holder = pl.col("holder")
    rows.set(holder=pl.when(holder.str.to_uppercase() == "FIRM").then(pl.lit("FIRM")).otherwise(holder))


def _firm(rows: Rows) -> None:
    names, values, causes = [], [], []
    for name, text in rows.frame.select(pl.col("setting", "value").fill_null("")).iter_rows():
        value = cause = None
        try:
            value = json.dumps(parse_setting(name, text))
        except ValueError as error:
            cause = str(error)
        names.append(setting_name(name))
        values.append(value)
        causes.append(cause)
    columns: dict[str, list] = {"setting": names, "value": values, "cause": causes}
    rows.set(**{name: pl.Series(column, dtype=pl.String) for name, column in columns.items()})
    rows.refuse(pl.col("cause").is_not_null(), None, pl.col("cause"))


def _occ(rows: Rows) -> None:
    """Gives OCC's codes their own form again, since a spreadsheet saves class group 00002 as 2."""
    if rows.has("class_group"):
        code = pl.col("class_group")
        rows.set(class_group=pl.when(code.str.contains("^[0-9]+$")).then(code.str.zfill(5)).otherwise(code))
    rows.set(product_group=pl.col("product_group").str.replace("^0+([0-9]+)$", "${1}"))
    for name in ("multiplier", "leverage"):
        if rows.has(name):  # zero would take away all of a product's risk
            rows.set(**{name: pl.when(pl.col(name) != 0).then(name)})
    if rows.has("offset"):
        rows.refuse(pl.col("offset") > 1, "offset", "is above 100%")
    if rows.has("symbol"):
        # A product whose symbol no position could have is harmless, so it stays as OCC wrote it.
        changed, _ = respell(rows.frame["symbol"])
        rows.set(symbol=pl.col("symbol").replace(changed), type=pl.col("type").str.to_uppercase())


REFERENCE_RULES: dict[str, Callable[[Rows], None]] = {
    "instruments": _instruments,
    "accounts": _accounts,
    "actions": check_actions,
    "limits": _limits,
    "firm": _firm,
    **dict.fromkeys(("occ_products", "occ_classes", "occ_groups", "occ_portfolios"), _occ),
}
