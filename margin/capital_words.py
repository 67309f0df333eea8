"""The early-warning lines in words, for pages, alerts and notices."""

from decimal import Decimal

from accounts.web import formats
from margin.rules.rulebook import Capital

TEN_TIMES = "ten_times"  # as a topic of episodes and notices, beside the early-warning codes
BASES = {
    "below_minimum": "Required minimum net capital",
    "minimum_120": "Required minimum net capital",
    "debits_5": "Aggregate debit items",
    "indebtedness_1200": "Aggregate indebtedness",
}


def crossing(code: str, rules: Capital) -> str:
    """Such as `net capital under 5% of aggregate debit items`."""

    def share(times: Decimal | None) -> str:
        return f"{formats.number((times or 0) * 100)}%"

    return {
        "below_minimum": "net capital under its required minimum",
        "minimum_120": f"net capital under {share(rules.warning_minimum)} of its required minimum",
        "debits_5": f"net capital under {share(rules.warning_debits)} of aggregate debit items",
        "indebtedness_1200": f"aggregate indebtedness over {share(rules.warning_indebtedness)} of net capital",
    }[code]


def notice_due(topic: str, rules: Capital) -> str:
    if topic == TEN_TIMES:
        return "at once"
    return "the same day" if topic == "below_minimum" else f"within {rules.warning_hours} hours"
