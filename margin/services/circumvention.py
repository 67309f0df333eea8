"""Keeps each close's findings of circumvention, alerts on them, and records their review."""

import hashlib
from datetime import date
from typing import Any

import msgspec
from django.db import transaction
from django.db.models import Case, CharField, OuterRef, QuerySet, Subquery, Value, When
from django.db.models.functions import Coalesce
from django.urls import reverse

from accounts.actors import Actor, Permission
from accounts.calendar import written
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.customers import Account
from accounts.services import audit
from margin import stored
from margin.models.alerts import Alert
from margin.models.circumvention import CircumventionFinding, CircumventionReview
from margin.models.runs import Run
from margin.rules.circumvention import Finding
from margin.services.alert_work import LONGEST_REASON, settle_alerts
from margin.services.alerts import BATCH, Condition, clear_alert, sync_alerts
from margin.services.closes import Publication

KIND = "circumvention"
MOST_ALERTS = 36  # a day; smaller findings share one more
State, Verdict = CircumventionFinding.State, CircumventionReview.Verdict


def all_findings() -> QuerySet[Any]:
    """Each with its `state`, which follows from its latest review."""
    reviews = CircumventionReview.objects.filter(finding=OuterRef("pk"), sentence=OuterRef("sentence"))
    state = Case(
        When(removed_by__isnull=False, then=Value(State.REMOVED.value)),
        default=Coalesce(Subquery(reviews.values("verdict")[:1]), Value(State.OPEN.value)),
        output_field=CharField(),
    )
    rows = CircumventionFinding.objects.select_related("account__customer", "alert").annotate(state=state)
    return rows.order_by("-day", "-amount", "key")


def open_findings() -> QuerySet[CircumventionFinding]:
    return all_findings().filter(state=State.OPEN)


@transaction.atomic
def review_finding(actor: Actor, finding: CircumventionFinding, verdict: str, reason: str) -> CircumventionReview:
    """A later review supersedes an earlier one, and both stay on record."""
    actor.require(Permission.OPERATE)
    lock_books()
    finding, reason = CircumventionFinding.objects.get(pk=finding.pk), reason.strip()
    if verdict not in Verdict.values:
        raise Refused(f"The verdict is {' or '.join(Verdict.values)}.")
    if not reason or len(reason) > LONGEST_REASON or "\0" in reason:
        raise Refused(f"Give a reason, in plain text of at most {LONGEST_REASON:,} characters.")
    if finding.removed_by_id:
        raise Refused("A correction removed this finding, so there is nothing to review.")
    review = finding.reviews.create(verdict=verdict, reason=reason, sentence=finding.sentence, who=actor.name)
    summary = f"{finding} on {written(finding.day)}: {verdict}"
    audit.record(
        actor,
        f"circumvention.{verdict}",
        finding.subject,
        summary,
        reason=reason,
        finding=finding.sentence,
        rows=kept_rows(review),
    )
    if finding.alert and finding.alert.is_open and not open_findings().filter(alert=finding.alert).exists():
        settle_alerts(actor, [finding.alert.pk], f"{review}: {reason}"[:LONGEST_REASON])
    return review


def finding_rows(run: Run, findings: list[Finding]) -> list[CircumventionFinding]:
    accounts = dict(Account.objects.values_list("number", "pk"))
    return [
        CircumventionFinding(
            key=hashlib.sha256(it.key.encode()).hexdigest(),
            day=run.date,
            pattern=it.pattern,
            account_id=accounts[it.account],
            symbol=it.symbol,
            amount=it.amount,
            sentence=it.sentence,
            unexplained=bool(it.unexplained),
            evidence_json=msgspec.json.encode(it).decode(),
            run=run,
        )
        for it in findings
    ]


def keep_findings(publication: Publication) -> None:
    run, findings = publication.run, publication.closed.result.findings
    if not findings and not publication.replaced:
        return
    known = {row.key: row for row in all_findings().filter(day=run.date)}
    if not findings and not known:
        return
    rows = finding_rows(run, findings)
    fields = ["account", "symbol", "amount", "sentence", "unexplained", "evidence_json", "run", "removed_by"]
    CircumventionFinding.objects.bulk_create(
        rows, BATCH, update_conflicts=True, update_fields=fields, unique_fields=["key"]
    )
    CircumventionFinding.objects.filter(day=run.date, removed_by=None).exclude(run=run).update(removed_by=run)
    sentences = {row.key: row.sentence for row in rows}
    for was in known.values():
        if not was.alert or not was.alert.holds:
            continue
        if was.key not in sentences and was.alert.key == _alert_key(run.date, was.key):
            clear_alert(KIND, was.alert.key, f"A correction of {written(run.date)} removed the finding.")
        elif not was.alert.is_open and sentences.get(was.key, was.sentence) != was.sentence:
            clear_alert(KIND, was.alert.key, "A correction changed the finding.")  # so that it is raised again
    _alert(run)


def _alert(run: Run) -> None:
    day, cited = run.date, stored.rulebook_of(run.seal).cite("circumvention")
    waiting = open_findings().filter(day=day)
    largest, rest = list(waiting[:MOST_ALERTS]), list(waiting.values_list("pk", flat=True)[MOST_ALERTS:])
    conditions = [_condition(finding, cited) for finding in largest]
    if rest:
        title = f"Smaller findings of possible circumvention on {written(day)}: {len(rest):,}"
        url = f"{reverse('circumvention')}?findings-first={day}&findings-last={day}&findings-state=open"
        conditions.append(Condition(_alert_key(day, "rest"), title, "medium", cited, url=url))
    sync_alerts(KIND, conditions, day, scope=_alert_key(day, ""))
    alerts = dict(Alert.objects.filter(kind=KIND, key__in=[it.key for it in conditions]).values_list("key", "pk"))
    for finding in largest:
        finding.alert_id = alerts[_alert_key(day, finding.key)]
    CircumventionFinding.objects.bulk_update(largest, ["alert"])
    for start in range(0, len(rest), BATCH):
        smaller = CircumventionFinding.objects.filter(pk__in=rest[start : start + BATCH])
        smaller.update(alert=alerts[_alert_key(day, "rest")])


def _condition(finding: CircumventionFinding, cited: str) -> Condition:
    doubt = " The account's trades did not explain its positions, so this may be wrong." if finding.unexplained else ""
    return Condition(
        _alert_key(finding.day, finding.key),
        f"Possible circumvention in {finding.account.number}: {finding.get_pattern_display().lower()}",
        "medium",
        cited,
        detail=finding.sentence + doubt,
        url=finding.get_absolute_url(),
        account=finding.account.number,
    )


def _alert_key(day: date, name: str) -> str:
    return f"{day} {name}"
