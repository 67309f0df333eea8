"""Keeps one notice for each episode over the limit or under a line, whether a close or an intraday run saw it first."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta

from django.db import transaction
from django.utils import timezone

from accounts import books
from accounts.actors import Actor, Permission
from accounts.calendar import Calendar
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.services import audit
from accounts.web import formats
from margin import stored
from margin.capital_words import BASES, TEN_TIMES
from margin.models.runs import Run
from margin.rules.leverage import Standing
from margin.sealing import rulebook_on
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication
from margin.services.ten_times import Episode, closes_through, episodes_of, is_breach
from reports.findings import Finding, encoded, finding_of
from reports.models.notices import UNSENT, Notice

OPENING_TEXT = (
    "The firm will cease opening new portfolio margin accounts if it is still not in compliance after {days} "
    "business days, and will open none from then until it complies."
)
EARLY_WARNING_TEXT = "The firm is reviewing its net capital, and will report the steps that it takes to restore it."


@transaction.atomic
def draft_notice(
    actor: Actor,
    standing: Standing,
    at: datetime,
    source: str,
    flag_counts: Mapping[str, int] | None = None,
    topic: str = TEN_TIMES,
) -> Notice | None:
    """The notice for a breach seen between closes: its episode's, or a new one. None if there is no breach.

    `source` names the computation, as "intraday run 12". `flag_counts` counts accounts by flag, for the caveats.
    """
    actor.require(Permission.OPERATE)
    if not is_breach(standing, topic):
        return None
    lock_books()
    day = formats.local(at).date()
    prior = Run.objects.filter(current=True, date__lt=day).first()
    since = date.min  # only a close in compliance ends an episode
    if prior:
        since = prior.date if is_breach(prior.standing, topic) else prior.date + timedelta(days=1)
    finding = finding_of(standing, day, source, rulebook_on(day), flag_counts or {}, at, topic=topic)
    known = Notice.objects.exclude(state=Notice.State.WITHDRAWN).filter(topic=topic, began__lte=day, through__gte=since)
    notice = known.order_by("removed", "id").first() or _draft(actor, finding, day)
    if not notice.intraday_json:
        notice.intraday_json = encoded(finding)
        _keep(actor, notice, "seen", f"The {source} showed it")
    if notice.removed:
        follow_episodes(actor)
    alert_on_unsent()
    return notice


def follow_episodes(actor: Actor) -> None:
    """Drafts a notice for each episode that has none, and tells the others what corrections have done."""
    closes, calendar = closes_through(), books.firm_settings().calendar
    standing = list(Notice.objects.exclude(state=Notice.State.WITHDRAWN).order_by("id"))
    for topic in (TEN_TIMES, *BASES):
        _follow(actor, topic, episodes_of(closes, topic), [it for it in standing if it.topic == topic], calendar)


def _follow(actor: Actor, topic: str, episodes: list[Episode], unmatched: list[Notice], calendar: Calendar) -> None:
    for episode in episodes:
        matched = [notice for notice in unmatched if _reports(notice, episode, calendar.shift(episode.last, 1))]
        unmatched = [notice for notice in unmatched if notice not in matched]
        finding = _at_close(episode.runs[0], topic)
        if not matched:
            _draft(actor, finding, episode.last)
        matched.sort(key=lambda notice: notice.editable)  # where episodes have merged, one that went out leads
        for notice in matched:
            seen = notice.intraday
            first = seen if seen and _stands(notice, seen, episode) else finding
            _update(actor, notice, first, episode.last, None if notice is matched[0] else matched[0])
    for notice in unmatched:
        _update(actor, notice, notice.intraday, notice.intraday.day if notice.intraday else notice.through, None)


def alert_on_unsent() -> None:
    latest, unsent = stored.latest_run(), list(Notice.objects.filter(state__in=UNSENT))
    conditions = [
        Condition(
            key=str(notice.pk),
            title=f"The notice of the {notice.finding.what} of {formats.day(notice.began)} is not recorded as sent",
            severity="critical",
            rule=notice.finding.notice_cite,
            detail=f"It is due {notice.finding.due}. {notice.get_state_display()}. {notice.correction}".strip(),
            url=notice.get_absolute_url(),
            deadline=notice.finding.deadline(notice.began),
            for_manager=notice.state == Notice.State.SUBMITTED,
        )
        for notice in unsent
    ]
    days = [notice.began for notice in unsent] + ([latest.date] if latest else [])
    sync_alerts("notice", conditions, max(days, default=timezone.localdate()))


def _reports(notice: Notice, episode: Episode, next_session: date) -> bool:
    if notice.began <= episode.last and notice.through >= episode.began:
        return True
    return bool(notice.intraday and episode.began <= notice.intraday.day <= next_session)


def _stands(notice: Notice, seen: Finding, episode: Episode) -> bool:
    """Whether the intraday figures are the ones to report: they came first, and the notice was written from them."""
    return seen.day < episode.began or (seen.day == episode.began and notice.finding.at is not None)


def _at_close(run: Run, topic: str) -> Finding:
    run = Run.objects.get(pk=run.pk)  # an episode's runs are loaded without their seals
    source = f"end-of-day computation for {formats.day(run.date)}, version {run.version}"
    return finding_of(
        run.standing, run.date, source, stored.rulebook_of(run.seal), run.flag_counts, run=run.pk, topic=topic
    )


def _draft(actor: Actor, finding: Finding, through: date) -> Notice:
    text = EARLY_WARNING_TEXT if finding.early_warning else OPENING_TEXT.format(days=finding.rule.grace_days)
    notice = Notice(finding_json=encoded(finding), text=text, began=finding.day, through=through, topic=finding.topic)
    summary = f"Drafted the notice of the {finding.what} as of {finding.when}"
    _keep(actor, notice, "drafted", summary, finding=finding, text=text)
    return notice


def _keep(actor: Actor, notice: Notice, action: str, summary: str, **details: object) -> None:
    notice.save()
    audit.record(actor, f"notice.{action}", str(notice), summary, **details, rows=kept_rows(notice))


def _update(actor: Actor, notice: Notice, now: Finding | None, through: date, same_as: Notice | None) -> None:
    def known() -> tuple[object, ...]:
        return notice.removed, notice.same_as_id, notice.corrected and notice.corrected.substance

    before, span, said = known(), (notice.began, notice.through), notice.finding
    differs = now is not None and now.substance != said.substance
    refresh = differs and notice.untouched
    notice.removed, notice.same_as = now is None, same_as
    notice.began, notice.through = now.day if now else notice.began, through
    notice.corrected_json = encoded(now) if differs and not refresh else ""
    if refresh:
        notice.finding_json, notice.refreshed_at = encoded(now), timezone.now()
        notice.revision += 1
    if refresh or known() != before:
        settled = "Refreshed the draft with corrected figures" if refresh else "The closes agree with it again"
        _keep(actor, notice, "corrected", notice.correction or settled, before=said, after=now)
    elif (notice.began, notice.through) != span:
        _keep(actor, notice, "continued", f"It now covers {formats.day(notice.began)} to {formats.day(notice.through)}")


def draft_on_breach(publication: Publication) -> None:
    # Midway through a correction the closes are part old and part new, and would show episodes that never were.
    if publication.latest:
        follow_episodes(publication.actor)
        alert_on_unsent()
