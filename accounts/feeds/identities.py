"""Settles what each row's symbol names, once the instruments of the feed and of the books are known."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from accounts.calendar import today
from accounts.feeds import futures
from accounts.feeds.cells import Reading, shaped
from accounts.feeds.chains import LISTED
from accounts.feeds.problems import Problems
from accounts.wording import some

_SHARES = ("stock", "fund", "etn", "index")
_UNLISTED = ("otc_option", "warrant", "future_option", "forward", "swap", "convertible")
_HELD = ("positions", "trades", "transfers")


def identify(readings: Sequence[Reading], kinds: Mapping[str, str], problems: Problems) -> None:
    for reading in readings:
        _restore_unlisted(reading, kinds)
        if reading.other_spellings:
            _try_other_spellings(reading, kinds)
        _respell_futures(reading, kinds, problems)
        _check_claims(
            reading,
            {row["symbol"]: row["kind"] for row in reading.implied} | dict(kinds) if reading.implied else kinds,
            problems,
        )
        if reading.level_of:
            _name_share_class(reading, readings, kinds)


def _rename(reading: Reading, spellings: Mapping[str, str]) -> None:
    for kind, frame in reading.tables.items() if spellings else ():
        if "symbol" in frame and not kind.startswith("occ_"):
            reading.tables[kind] = frame.with_columns(pl.col("symbol").replace(dict(spellings)))


def _restore_unlisted(reading: Reading, kinds: Mapping[str, str]) -> None:
    """A contract that the instruments know by a symbol of its own is not the listed option with the same terms."""
    if reading.own_symbols is None:
        return
    unlisted = pl.Series([symbol for symbol, kind in kinds.items() if kind in _UNLISTED], dtype=pl.String)
    own = reading.own_symbols.filter(pl.col("own").is_in(unlisted.implode()))
    for kind, frame in reading.tables.items() if own.height else ():
        if "symbol" in frame:
            restored = frame.join(own, "row", "left", maintain_order="left")
            reading.tables[kind] = restored.with_columns(symbol=pl.coalesce("own", "symbol")).drop("own")


def _try_other_spellings(reading: Reading, kinds: Mapping[str, str]) -> None:
    spellings, unknown = {}, []
    for symbol, others in reading.other_spellings.items():
        known = next((one for one in (symbol, *others) if kinds.get(one) in futures.KINDS), None)
        spellings[symbol] = known or symbol
        if known is None:
            unknown.append(symbol)
    _rename(reading, spellings)
    if unknown:
        reading.notes.append(f"These contracts need an instruments row: {', '.join(sorted(unknown))}.")


def _respell_futures(reading: Reading, kinds: Mapping[str, str], problems: Problems) -> None:
    odd = sorted(reading.odd_symbols - kinds.keys())
    if not odd:
        return
    days = [frame["date"].max() for frame in reading.tables.values() if "date" in frame]
    day = max((day for day in days if isinstance(day, date)), default=today())
    known = {symbol: futures.known_spelling(symbol, kinds, day) for symbol in odd}
    spellings = {symbol: spelling for symbol, spelling in known.items() if spelling and spelling != symbol}
    _rename(reading, spellings)
    if spellings:
        reading.notes.append(f"Futures read as: {some([f'{new} ({old})' for old, new in spellings.items()])}.")
        if (rows := reading.tables.get("instruments")) is not None:
            reading.tables["instruments"] = rows.with_columns(pl.col("underlying").replace(spellings))
    undated = pl.Series(odd).filter(pl.Series(odd).str.contains(futures.CONTINUOUS))
    for kind in reading.tables.keys() & _HELD if len(undated) else ():
        cause = pl.format("{} is a future with no month: name the contract, such as ESH6", "symbol")
        problems.add_rows(reading.tables[kind].filter(pl.col("symbol").is_in(undated.implode())), cause)


def _check_claims(reading: Reading, kinds: Mapping[str, str], problems: Problems) -> None:
    """A row that another of its cells shows to be a contract must not pass for a stock."""
    if (claims := reading.claims) is None:
        return
    for kind in reading.tables.keys() & _HELD:
        rows = reading.tables[kind].join(claims, "row").filter(~pl.col("symbol").str.contains(LISTED))
        plain = [
            symbol
            for symbol in rows["symbol"].unique()
            if kinds.get(symbol, "stock") in _SHARES and not futures.known_spelling(symbol, kinds, today())
        ]
        cause = pl.format(
            "{} would pass for a stock, but {}: write the contract's full symbol, or give it an instruments row",
            "symbol",
            "claim",
        )
        problems.add_rows(rows.filter(pl.col("symbol").is_in(pl.Series(plain, dtype=pl.String).implode())), cause)


def _name_share_class(reading: Reading, readings: Sequence[Reading], kinds: Mapping[str, str]) -> None:
    """An option's root drops the period of BRK.B, so the stock is looked for among the symbols in use."""
    root = reading.level_of
    dotted = f"{root[:-1]}.{root[-1]}"
    others = [
        one.tables[kind]
        for one in readings
        for kind in one.tables.keys() & {"positions", "prices"}
        if not one.yields or kind == "positions"
    ]

    def used(symbol: str) -> bool:
        return symbol in kinds or any((frame["symbol"] == symbol).any() for frame in others)

    if used(dotted) and not used(root):
        _rename(reading, {root: dotted})
        reading.notes.append(f"{root} is taken to be {dotted}.")


def implied_instruments(readings: Sequence[Reading], kinds: Mapping[str, str]) -> None:
    """Adds the instruments that a positions file implies, such as a bond, where no one has described them."""
    seen = set(kinds)
    for reading in readings:
        if rows := list({row["symbol"]: row for row in reading.implied if row["symbol"] not in seen}.values()):
            seen.update(row["symbol"] for row in rows)
            frame = shaped(
                "instruments", pl.DataFrame(rows, infer_schema_length=None).with_columns(file=pl.lit(reading.name))
            )
            reading.tables["instruments"] = pl.concat([reading.tables.get("instruments", frame.clear()), frame])
            named = some([f"{row['symbol']} ({row['kind']})" for row in rows])
            reading.notes.append(f"Added to the instruments, as the file shows them: {named}.")
