"""Long columns take shortcuts, which must give what a dictionary does."""

import random

import numpy as np
import polars as pl
import pytest

from accounts.feeds import names


@pytest.fixture(autouse=True, params=["dictionary", "join", "hash"])
def way(request, monkeypatch):
    if request.param != "dictionary":
        monkeypatch.setattr(names, "_FEW", 40)
    if request.param == "hash":
        monkeypatch.setattr(names, "_MANY", 10)
        monkeypatch.setattr(names, "_AT_ONCE", 64)
        monkeypatch.setattr(names, "_SLOTS_A_NAME", 1)  # so that many guesses are wrong
        monkeypatch.setattr("accounts.threads._cores", lambda: 2)


def column(seed, in_runs):
    chance = random.Random(seed)
    pool = [None, "", *(f"X{number}" + "260417C00200000" * (number % 2) for number in range(60))]
    values = chance.choices(pool, k=30 if in_runs else 300)
    return [it for it in values for _ in range(10 if in_runs else 1)]


def chunked(values):
    return pl.concat([pl.Series("name", part, pl.String) for part in (values[:100], values[100:])], rechunk=False)


@pytest.mark.parametrize("values", [column(1, False), column(2, True), [None] * 300, []])
def test_distinct_names_and_their_places(values):
    found = names.distinct(chunked(values))
    assert (found.name, len(found), set(found)) == ("name", len(set(values)), set(values))
    for among in ([], [None, "absent"], ["absent", *sorted(set(filter(None, values)))[::2], None, ""]):
        expected = [among.index(it) if it is not None and it in among else -1 for it in values]
        assert names.index_in(chunked(values), pl.Series(among, dtype=pl.String)).tolist() == expected


def test_position_keys_match_and_ascend_as_the_names_do_across_tables():
    tables = [
        pl.DataFrame({"account": column(seed, True), "symbol": column(seed, False)}).drop_nulls() for seed in (3, 4)
    ]
    tables.insert(1, tables[0].clear())
    keys = names.position_keys(*tables)
    assert [len(it) for it in keys] == [it.height for it in tables]
    pairs = sorted(set(zip(pl.concat(tables).rows(), np.concatenate(keys).tolist(), strict=True)))
    assert len(pairs) == len({name for name, _ in pairs})
    assert (np.diff([key for _, key in pairs]) > 0).all()


def test_a_key_is_found_where_it_first_stands():
    assert names.places_in(np.array([7, 0, 9, 3, 5]), np.array([5, 7, 3, 7])).tolist() == [1, -1, -1, 2, 0]
    assert names.places_in(np.array([0]), np.array([], dtype=np.int64)).tolist() == [-1]
