"""Which fills take effect together: different legs of one order, within a minute."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import polars as pl

_ORDER = ["account", "order"]


def step_keys(moves: pl.DataFrame, together: timedelta) -> pl.Series:
    """For `DayInputs.movements`: a name that the rows of one step share within their account."""
    source, time = pl.col("source"), pl.col("time")
    key = pl.when(source == "trade").then("trade " + pl.col("id")).otherwise(source + time.dt.to_string())
    if moves["order"].null_count() == moves.height:
        return moves.select(key).to_series()
    rows = moves.with_row_index("place").with_columns(key=key)
    legs = rows.filter(pl.col("order").is_not_null(), pl.col("symbol").n_unique().over(_ORDER) > 1)
    legs = legs.with_columns(burst=0)
    slow = legs.filter(time.max().over(_ORDER) - time.min().over(_ORDER) > together)
    bursts = [
        (places[index], number)
        for _, _, places, times in slow.group_by(_ORDER).agg("place", "time").iter_rows()
        for number, burst in enumerate(_bursts(times, together))
        for index in burst
    ]
    legs = legs.update(pl.DataFrame(bursts, {"place": pl.UInt32, "burst": pl.Int32}, orient="row"), on="place")
    joined = legs.filter(pl.col("symbol").n_unique().over(*_ORDER, "burst") > 1)
    return rows.update(joined.select("place", key=pl.format("order {} {}", "burst", "order")), on="place")["key"]


def _bursts(times: list[datetime], together: timedelta) -> Iterator[range]:
    """Cuts ascending times at the longest pauses, so that the edge of a minute does not part two legs."""
    pending = [range(len(times))]
    while pending:
        span = pending.pop()
        if times[span[-1]] - times[span[0]] <= together:
            yield span
            continue
        middle = (span[0] + span[-1] + 1) / 2
        _, _, cut = max((times[index] - times[index - 1], -abs(index - middle), index) for index in span[1:])
        pending += [range(cut, span.stop), range(span.start, cut)]
