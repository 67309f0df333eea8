"""Reads what any release stored, as today's classes and columns. Nothing stored is ever rewritten.

| Format | First written by | What a later reader supplies |
|---|---|---|
| 1 | 0.1.0 | New rulebook terms, the fields that have defaults, and the columns in `_ADDED` |
| 2 | 0.2.0 | Nothing yet |

A new field of a stored struct needs a default that means "as before". A new column needs a line in `_ADDED`.
"""

from typing import Any, TypeVar

import msgspec
import polars as pl
from msgspec import inspect

from accounts.errors import Refused
from margin.daily.seal import FORMAT, Outputs, Seal
from margin.engine.strategy import PAIRING_COLUMNS
from margin.rules.rulebook import Capital, Rulebook, load_rulebook, rulebook_names

_Versioned = TypeVar("_Versioned", Seal, Outputs)

# By table: each column that an earlier format lacks, and its value there.
_ADDED: dict[str, dict[str, pl.Expr]] = {
    "series": {
        **{name: pl.lit(None, kind) for name, kind in PAIRING_COLUMNS.items()},
        "coupon": pl.lit(None, pl.Float64),
        "forward_source": pl.lit(None, pl.String),
        "volatility_beta": pl.col("base").replace_strict(
            load_rulebook("cboe-2006").volatility.betas | {"VIX": 1.0, "VIXW": 1.0}, default=None
        ),
    },
    "exposures": {"class": pl.col("base")}
    | dict.fromkeys(("gap_down", "gap_up", "gap_loss"), pl.lit(None, pl.Float64)),
    "underlyings": {"gap_loss": pl.lit(None, pl.Float64)},
    "no_return": {f"near_{name}": pl.when(pl.col("outcome") == "near").then(name) for name in ("underlying", "move")},
}
# The detail tables that an earlier format lacks. They read as empty.
_ADDED_DETAILS: dict[str, pl.Schema] = {}


class _Stamp(msgspec.Struct):
    format: int = 1


def format_of(text: str) -> int:
    return msgspec.json.decode(text, type=_Stamp).format


def read_seal(text: str) -> Seal:
    return _read(text, Seal)


def read_outputs(text: str) -> Outputs:
    return _read(text, Outputs)


def _read(text: str, kind: type[_Versioned]) -> _Versioned:
    if (stored := format_of(text)) > FORMAT:
        raise Refused(f"This close is stored in format {stored}, and this release reads up to {FORMAT}. Upgrade it.")
    return msgspec.json.decode(text, type=kind)


def read_rulebook(data: bytes) -> Rulebook:
    """Every value is the sealed one. Only a term that did not exist then comes from today's file of that name."""
    sealed = msgspec.json.decode(data)
    if sealed["name"] not in rulebook_names():
        return msgspec.convert(sealed, Rulebook)
    today = msgspec.to_builtins(load_rulebook(sealed["name"]))
    for cited in ("citations", "sources"):
        sealed[cited] = sealed[cited] | {key: it for key, it in today[cited].items() if key not in sealed[cited]}
    return msgspec.convert(_with_new_terms(sealed, today, inspect.type_info(Rulebook)), Rulebook)


def read_capital_terms(kept: dict[str, Any]) -> dict[str, Any]:
    """A notice keeps these without the rulebook's name, so a newer term comes from the file that the others extend."""
    today = msgspec.to_builtins(load_rulebook("cboe-2006").capital)
    return {field.name: today[field.name] for field in msgspec.structs.fields(Capital) if field.required} | kept


def _with_new_terms(sealed: Any, today: Any, kind: inspect.Type) -> Any:
    if not (isinstance(sealed, dict) and isinstance(today, dict)):
        return sealed
    if isinstance(kind, inspect.UnionType):
        kind = next(one for one in kind.types if not isinstance(one, inspect.NoneType))
    if isinstance(kind, inspect.DictType):
        return {key: _with_new_terms(it, today.get(key), kind.value_type) for key, it in sealed.items()}
    if isinstance(kind, inspect.StructType):
        fields = {field.name: field.type for field in kind.fields}
        return today | {key: _with_new_terms(it, today.get(key), fields[key]) for key, it in sealed.items()}
    return sealed


def read_table(name: str, table: pl.DataFrame) -> pl.DataFrame:
    lacking = {column: value for column, value in _ADDED.get(name, {}).items() if column not in table.columns}
    return table.with_columns(**lacking) if lacking else table


def absent_detail(name: str) -> pl.DataFrame:
    return pl.DataFrame(schema=_ADDED_DETAILS[name])
