"""Long columns of accounts and symbols, worked as numbers.

Polars compares a million symbols several times as slowly as it does their hashes. Every answer that hashes give is
checked against the text, so a clash of two costs only time.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Ints = NDArray[np.int64]

_MANY = 30_000  # values, from which that pays
_FEW = 500  # values, for which a dictionary is quicker than a join


def distinct(values: pl.Series) -> pl.Series:
    """As `values.unique()`."""
    if len(values) <= _MANY:
        return values.unique()
    if (runs := _runs(values)) is not None:
        return distinct(runs["value"].alias(values.name))
    return _numbered(values)[1]


def index_in(values: pl.Series, among: pl.Series) -> Ints:
    """Where each value stands in `among`, or -1."""
    if len(values) + len(among) <= _FEW:
        places = {name: place for place, name in enumerate(among.to_list()) if name is not None}
        return np.array([places.get(name, -1) for name in values.to_list()], dtype=np.int64)
    among, found = among.cast(pl.String), None
    if len(values) + len(among) > _MANY:
        if (runs := _runs(values)) is not None:
            return np.repeat(index_in(runs["value"], among), runs["len"].to_numpy())
        found = _places(_hashed(values), _hashed(among))
    if found is None or len(found) != len(values) or not (among.gather(found) == values).all():
        found = _places(values, among)
    return found.cast(pl.Int64).fill_null(-1).to_numpy()


def position_keys(*tables: pl.DataFrame) -> list[Ints]:
    """For each table's rows, a number that is the same wherever the account and the symbol are.

    They ascend as the names do, so the keys of a stored table are in order already, and quick to sort or search.
    """
    account, symbol = (_ranks(pl.concat(it[name] for it in tables)) for name in ("account", "symbol"))
    return np.split(account << 32 | symbol, np.cumsum([it.height for it in tables])[:-1])


def places_in(keys: Ints, among: Ints) -> Ints:
    """Where each key first stands in `among`, or -1."""
    order = np.argsort(among, kind="stable")
    at = np.append(order, -1)[np.searchsorted(among[order], keys)]
    return np.where(np.append(among, 0)[at] == keys, at, -1)


def _ranks(values: pl.Series) -> Ints:
    if len(values) <= _MANY:
        return values.rank("dense").fill_null(0).cast(pl.Int64).to_numpy()
    places, names = _numbered(values)
    return names.rank("dense").fill_null(0).cast(pl.Int64).to_numpy()[places]


def _numbered(values: pl.Series) -> tuple[Ints, pl.Series]:
    """Each value's place among the distinct ones, and those. A null counts as one."""
    if (runs := _runs(values)) is not None:
        places, names = _numbered(runs["value"].alias(values.name))
        return np.repeat(places, runs["len"].to_numpy()), names
    hashes = _hashed(values)
    firsts = hashes.arg_unique()
    found, names = _places(hashes, hashes.gather(firsts)), values.gather(firsts)
    if not names.gather(found).eq_missing(values).all():
        names = values.unique()
        found = _places(values, names).fill_null(int(names.is_null().arg_max() or 0))
    return found.cast(pl.Int64).to_numpy(), names


def _hashed(values: pl.Series) -> pl.Series:
    return values.hash()


def _runs(values: pl.Series) -> pl.DataFrame | None:
    """The `value` and `len` of each run, if the column comes in long ones, as the accounts of positions do."""
    if len(values) <= _MANY or values.head(_FEW).n_unique() * 4 >= _FEW:
        return None
    runs = values.rle().struct.unnest()
    return runs if runs.height * 4 < len(values) else None


def _places(values: pl.Series, among: pl.Series) -> pl.Series:
    lookup = among.to_frame("key").with_row_index()
    return values.to_frame("key").join(lookup, on="key", how="left", maintain_order="left")["index"]
