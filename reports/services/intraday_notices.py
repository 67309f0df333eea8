"""A breach seen during the day needs its notice at once."""

from accounts.actors import Actor
from margin.models.intraday import IntradayRun
from reports.services.notice_drafts import draft_notice


def draft_on_intraday_breach(actor: Actor, run: IntradayRun) -> None:
    draft_notice(actor, run.standing, run.at, str(run), run.flag_counts)
