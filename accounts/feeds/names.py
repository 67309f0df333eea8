"""Long columns of accounts and symbols, worked as numbers.

Polars joins a million symbols several times as slowly as it hashes them. So a hash guesses each value's place, the
text checks the guess, and only the few that were guessed wrong are joined.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from accounts.threads import in_threads

Ints = NDArray[np.int64]

_MANY = 50_000  # values, from which that pays
_FEW = 500  # values, for which a dictionary is quicker than a join
_AT_ONCE = 125_000  # values that one thread checks
_SLOTS_A_NAME = 8  # so that few names share one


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
        known = {name: place for place, name in enumerate(among.to_list()) if name is not None}
        return np.array([known.get(name, -1) for name in values.to_list()], dtype=np.int64)
    values, among = values.cast(pl.String), among.cast(pl.String)
    if len(values) <= _MANY or among.is_empty():
        return _joined(values, among)
    if (runs := _runs(values)) is not None:
        return np.repeat(index_in(runs["value"], among), runs["len"].to_numpy())
    places = _guesses(values, among, _SLOTS_A_NAME * len(among))
    wrong = _misses(values, among, places)
    places[wrong] = _joined(values.gather(wrong), among)
    return places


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
    rows = _guesses(values, values, len(values))
    wrong = _misses(values, values, rows)
    # Every row of a name is guessed alike, so these are the whole of some names.
    rest = pl.DataFrame({"name": values.gather(wrong), "row": wrong})
    rows[wrong] = rest.select(pl.first("row").over("name")).to_series().to_numpy()
    speaks = rows == np.arange(len(rows))
    return (speaks.cumsum() - 1)[rows], values.filter(speaks)


def _guesses(values: pl.Series, among: pl.Series, slots: int) -> Ints:
    """For each value, a place in `among` whose hash ends as its own does, or else the first place."""
    table = np.zeros(1 << slots.bit_length(), dtype=np.uint32)
    theirs = among.hash().to_numpy().view(np.int64) & len(table) - 1
    table[theirs] = np.arange(len(among), dtype=np.uint32)
    own = theirs if values is among else values.hash().to_numpy().view(np.int64) & len(table) - 1
    return table[own].astype(np.int64)


def _misses(values: pl.Series, among: pl.Series, places: Ints) -> Ints:
    """The values that are null, or not what stands at their place."""
    among = among.rechunk()

    def check(start: int) -> Ints:
        own = slice(start, start + _AT_ONCE)
        return start + np.flatnonzero((among.gather(places[own]) != values[own]).fill_null(True).to_numpy())

    return np.concatenate(list(in_threads(check, range(0, len(values), _AT_ONCE))))


def _runs(values: pl.Series) -> pl.DataFrame | None:
    """The `value` and `len` of each run, if the column comes in long ones, as the accounts of positions do."""
    if len(values) <= _MANY or values.head(_FEW).n_unique() * 4 >= _FEW:
        return None
    runs = values.rle().struct.unnest()
    return runs if runs.height * 4 < len(values) else None


def _joined(values: pl.Series, among: pl.Series) -> Ints:
    lookup = among.to_frame("key").with_row_index()
    found = values.to_frame("key").join(lookup, on="key", how="left", maintain_order="left")["index"]
    return found.cast(pl.Int64).fill_null(-1).to_numpy()
