"""One security's terms, price and valuation points. See `margin/security_detail.html`."""

from typing import Any

import numpy as np

from accounts.feeds.schema import POINTS
from accounts.views.imports import row_url
from margin import stored
from margin.engine.valuation import class_moves
from margin.models.runs import Run
from margin.web.charts import move_labels
from margin.web.flags import worded
from margin.web.positions import described
from margin.web.viewing import url_at

VOLATILITY_SOURCES = {
    "implied": "implied from its price",
    "supplied": "supplied with the prices",
    "neighbours": "from the neighbouring strikes",
    "half_cent": "implied from half a cent of time value",
    "default": "the firm's default",
}
FORWARD_SOURCES = {
    "future": "the future of the same expiry",
    "parity": "put-call parity",
    "index": "the index alone, for want of a future or a pair of marks",
}


def security_context(run: Run, series: dict[str, Any]) -> dict[str, Any]:
    moves = class_moves(np.array([series["down"]]), np.array([series["up"]]))[0].tolist()
    quote = stored.cached_market(run).quote(series["underlying"]) if series["underlying"] else None
    return {
        "security": described(series),
        "security_url": url_at(run, "security", symbol=series["symbol"]),
        "flags": worded(series["flags"]),
        "labels": move_labels(moves),
        "unit_points": [series[point] for point in POINTS],
        "volatility_source": VOLATILITY_SOURCES.get(series["volatility_source"]),
        "forward_source": FORWARD_SOURCES.get(series["forward_source"]),
        "underlying_url": quote and row_url(quote["price_import"], quote["price_file"], quote["price_row"]),
    }
