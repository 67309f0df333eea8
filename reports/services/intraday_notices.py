"""A breach or an early warning seen during the day needs its notice at once."""

from accounts.actors import Actor
from margin.capital_words import TEN_TIMES
from margin.models.intraday import IntradayRun
from reports.services.notice_drafts import draft_notice


def draft_on_intraday_breach(actor: Actor, run: IntradayRun) -> None:
    for topic in (TEN_TIMES, *run.standing.capital_warnings):
        draft_notice(actor, run.standing, run.at, str(run), run.flag_counts, topic)
