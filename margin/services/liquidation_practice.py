"""Who meets calls by liquidation, the alerts about them, and the managers' decision."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from django.db import transaction
from django.urls import reverse

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import NotPermitted, Refused
from accounts.firm_settings import FirmSettings
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.customers import Account
from accounts.services import audit
from accounts.services.second_person import require_second_person
from accounts.web import formats
from margin import stored
from margin.daily.results import DayResult
from margin.models.alerts import Alert
from margin.models.liquidation_practice import PracticeSignature
from margin.models.runs import Run
from margin.rules.liquidations import LiquidationRecord, months_before
from margin.rules.rulebook import Rulebook
from margin.services.alert_work import settle_alerts
from margin.services.alerts import Condition, alerts_for, sync_alerts
from margin.services.closes import Publication, apply_decision

LONGEST_REASON = 1500  # it has to fit in the alert's reason, after a few words of ours
PRACTICE_ALERT, WATCH_ALERT = "liquidation_practice", "liquidation_watch"
Decision = PracticeSignature.Decision


@dataclass(frozen=True)
class Case:
    """An account's rolling count at one close."""

    account: Account
    record: LiquidationRecord
    settings: FirmSettings

    @property
    def counted(self) -> list[date]:
        return [event.date for event in self.record.events if event.counted]

    @property
    def market(self) -> int:
        """Spells, as in the count, so that the two compare."""
        return len({event.spell for event in self.record.events if event.cause == "market"})

    @property
    def latest(self) -> date | None:
        return max((event.date for event in self.record.events), default=None)

    @property
    def drops_out(self) -> date | None:
        """The first day on which the oldest counted liquidation no longer counts."""
        if not self.counted:
            return None
        oldest, months = self.counted[0], self.settings.liquidation_months
        day = months_before(oldest, -months)
        return day if months_before(day, months) >= oldest else day + timedelta(1)  # from the end of a longer month

    @property
    def standing(self) -> str:
        if self.record.practice_since:
            return "practice"
        return "watch" if self.record.count >= max(self.settings.liquidation_count - 1, 1) else "below"


def case_of(run: Run, account: Account) -> Case:
    state = stored.result_of(run).accounts.get(account.number)
    return Case(account, (state and state.liquidations) or LiquidationRecord(), run.seal.reference.settings)


def cases_of(run: Run, result: DayResult | None = None, *, practising: bool = False) -> list[Case]:
    """Every account with a liquidation in the rolling window, or still restricted; with `practising`, only those."""
    records = _recent(result or stored.result_of(run))
    return _cases(run, {number: it for number, it in records.items() if it.practice_since or not practising})


def findings_of(run: Run) -> tuple[int, list[Case]]:
    """The count of `cases_of`, and those of them that can have an outcome."""
    records = _recent(stored.result_of(run))
    signed = set(PracticeSignature.objects.values_list("account__number", flat=True))
    return len(records), _cases(run, {name: it for name, it in records.items() if it.practice_since or name in signed})


def _recent(result: DayResult) -> dict[str, LiquidationRecord]:
    return {
        number: record
        for number, state in result.accounts.items()
        if (record := state.liquidations) and (record.practice_since or record.events)
    }


def _cases(run: Run, records: dict[str, LiquidationRecord]) -> list[Case]:
    accounts = Account.objects.select_related("customer").in_bulk(list(records), field_name="number")
    return [Case(accounts[number], record, run.seal.reference.settings) for number, record in sorted(records.items())]


def outcome_of(signatures: Sequence[PracticeSignature]) -> str:
    """Of one finding."""
    if any(each.effective for each in signatures):
        return "waived"
    if not signatures:
        return "undecided"
    return "upheld" if signatures[-1].decision == Decision.UPHOLD else "part_signed"


def outcomes_of(cases: Sequence[Case]) -> dict[int, str]:
    """By account key: where its present finding stands or, with none, whether its last one was waived."""
    signed = defaultdict(list)
    for each in PracticeSignature.objects.all():
        signed[each.account_id, each.finding].append(each)
    found = {}
    for case in cases:
        since = case.record.practice_since
        outcome = outcome_of(signed[case.account.pk, since or max(case.counted, default=date.min)])
        if since or outcome == "waived":
            found[case.account.pk] = outcome
    return found


def subject_of(account: Account) -> str:
    """Of the case's notes, documents and audit entries."""
    return f"liquidations {account}"


def uphold_restriction(actor: Actor, account: Account, finding: date, reason: str) -> PracticeSignature:
    """The restriction stays to its end date. It may still be waived later."""
    with transaction.atomic():
        _, signed = _open_finding(actor, account, finding, reason)
        if outcome_of(signed) == "upheld" or any(_is_by(actor, each, Decision.UPHOLD) for each in signed):
            raise Refused("This restriction has already been upheld.")
        signature = _sign(actor, account, finding, Decision.UPHOLD, reason, None, "Upheld the restriction")
        _resolve_alert(actor, signature, "Restriction upheld")
    return signature


def sign_waiver(actor: Actor, account: Account, finding: date, reason: str) -> PracticeSignature:
    """The last signature that the rulebook asks for ends the restriction, from the latest close on."""
    with transaction.atomic():
        run, signed = _open_finding(actor, account, finding, reason)
        if any(_is_by(actor, each, Decision.WAIVE) for each in signed):
            raise Refused("You have already signed this waiver. It needs a different manager.")
        require_second_person(actor, [each.user_id for each in signed if each.decision == Decision.WAIVE])
        count = 1 + sum(each.decision == Decision.WAIVE for each in signed)
        needed = stored.rulebook_of(run.seal).liquidation.waivers
        effective = run.date if count >= needed else None
        summary = f"Signed the waiver, {count} of {needed},"
        signature = _sign(actor, account, finding, Decision.WAIVE, reason, effective, summary)
        if effective:
            _resolve_alert(actor, signature, "Restriction waived")
    if effective:
        apply_decision(actor)
    return signature


def _is_by(actor: Actor, signature: PracticeSignature, decision: str) -> bool:
    return (signature.user_id, signature.decision) == (actor.user_id, decision)


def _open_finding(actor: Actor, account: Account, finding: date, reason: str) -> tuple[Run, list[PracticeSignature]]:
    actor.require(Permission.APPROVE)
    if actor.user_id is None:
        raise NotPermitted("This decision needs a named manager.")
    if not 0 < len(reason.strip()) <= LONGEST_REASON:
        raise Refused(f"Give a reason, in at most {LONGEST_REASON:,} characters.")
    lock_books()
    signed = list(PracticeSignature.objects.filter(account=account, finding=finding))
    if outcome_of(signed) == "waived":  # perhaps a moment ago, and not in the close yet
        raise Refused("This restriction has already been waived.")
    run = stored.latest_run()
    if run is None or case_of(run, account).record.practice_since != finding:
        raise Refused(f"The latest close holds no finding of {formats.day(finding)} on {account}. Open the case again.")
    if not stored.rulebook_of(run.seal).liquidation.on_practice:
        raise Refused("The rulebook in force sets no restriction for a practice, so there is none to uphold or waive.")
    return run, signed


def _sign(
    actor: Actor, account: Account, finding: date, decision: str, reason: str, effective: date | None, summary: str
) -> PracticeSignature:
    assert actor.user_id
    signature = PracticeSignature.objects.create(
        account=account,
        finding=finding,
        decision=decision,
        reason=reason.strip(),
        effective=effective,
        user_id=actor.user_id,
        who=actor.name,
    )
    action = "upheld" if decision == Decision.UPHOLD else "waived" if effective else "waiver_signed"
    audit.record(
        actor,
        f"liquidation_practice.{action}",
        subject_of(account),
        f"{summary} for the liquidation practice found on {finding}",
        finding=finding,
        reason=signature.reason,
        effective=effective,
        rows=kept_rows(signature),
    )
    return signature


def _resolve_alert(actor: Actor, signature: PracticeSignature, outcome: str) -> None:
    alerts = alerts_for(PRACTICE_ALERT, f"{signature.account.number} {signature.finding}")
    if ids := list(alerts.filter(state=Alert.State.OPEN).values_list("pk", flat=True)):
        settle_alerts(actor, ids, f"{outcome}: {signature.reason}")


def _conditions(cases: Sequence[Case], standing: str, rules: Rulebook) -> Iterator[Condition]:
    rule, restricts = rules.cite("liquidation.on_practice"), bool(rules.liquidation.on_practice)
    for case in cases:
        record, number, settings = case.record, case.account.number, case.settings
        # An account that stays at the count after a waiver is on the list, but managers have just looked at it.
        if case.standing != standing or (standing == "watch" and record.count >= settings.liquidation_count):
            continue
        dates = "; ".join(formats.day(day) for day in case.counted) or "none"
        detail = f"Counted in the last {settings.liquidation_months} months: {dates}. "
        if record.practice_since:
            day, severity, title = record.practice_since, "high", f"{number} makes a practice of liquidating"
            if restricts:
                detail += f"It is restricted until {formats.day(record.restricted_until)}. Uphold or waive that."
            else:
                detail += "The rule sets no restriction. Decide what to do, and give that as the alert's resolution."
        else:
            day, severity, title = case.counted[-1], "medium", f"{number} is one liquidation short of a practice"
            detail += f"The oldest drops out on {formats.day(case.drops_out)}. Another before then "
            detail += "restricts it." if restricts else "makes a practice."
        url = reverse("account_liquidations", args=[case.account.pk])
        yield Condition(f"{number} {day}", title, severity, rule, detail, url, account=number)


def alert_on_liquidations(publication: Publication) -> None:
    if publication.latest:
        run = publication.run
        rules = stored.rulebook_of(run.seal)
        cases = cases_of(run, publication.closed.result) if rules.liquidation.monitored else []
        sync_alerts(PRACTICE_ALERT, _conditions(cases, "practice", rules), run.date)
        sync_alerts(WATCH_ALERT, _conditions(cases, "watch", rules), run.date)


def waivers_by_day(days: list[date]) -> dict[date, dict[str, Any]]:
    calendar, by_day = books.firm_settings().calendar, defaultdict(list)
    # One completed on a day that has since been declared a closure takes effect on the next business day.
    complete = PracticeSignature.objects.filter(effective__gt=calendar.shift(days[0], -1), effective__lte=days[-1])
    for number, finding, effective in complete.values_list("account__number", "finding", "effective"):
        assert effective
        by_day[calendar.shift(effective - timedelta(days=1), 1)].append((number, finding))
    return {day: {"waived": tuple(sorted(set(findings)))} for day, findings in by_day.items()}
