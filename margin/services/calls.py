"""Keeps the call register and its alerts in step with each close."""

from datetime import date

import msgspec

from accounts.calendar import Calendar
from accounts.importing import bulk
from accounts.money import ZERO, dollars
from accounts.web import formats
from margin import stored
from margin.call_register import lineage, open_calls
from margin.call_words import MEANS, listed, meaning_of, restricted_to, rule_of, when_overdue, while_open
from margin.daily.results import DayResult
from margin.models.calls import CallLine
from margin.models.runs import Run
from margin.rules.rulebook import Rulebook
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication

State = CallLine.State
CARRIED = ("account_id", "customer_id", "cause", "due", "amount", "extended", *(f"by_{means}" for means in MEANS))


def index_calls(publication: Publication) -> None:
    bulk.insert(CallLine, call_lines(publication.run, publication.closed.result))


def call_lines(run: Run, result: DayResult) -> list[CallLine]:
    """The run's lines in the register, unsaved. They follow from stored results alone, for `verify`."""
    accounts = result.accounts
    earlier = CallLine.objects.filter(run=run.prior_id, ended=None) if run.prior_id else CallLine.objects.none()
    calendar = run.seal.reference.settings.calendar
    before = {
        (row.pop("account__number"), row.pop("kind"), row.pop("opened")): row
        for row in map(dict, earlier.values("account__number", "kind", "opened", "outstanding", *CARRIED))
    }
    now = {
        (number, call.kind, call.opened): call
        for number, day in accounts.items()
        for call in (*day.calls, *day.house_calls)
    }
    if not (before or now):
        return []
    owners = {number: ids for number, *ids in run.results.values_list("account__number", "account_id", "customer_id")}
    granted = {(each.account, each.kind, each.opened) for each in run.seal.dated.decisions.extensions}

    lines = []
    for name in sorted(before.keys() | now.keys()):
        number, kind, opened = name
        day, call = accounts.get(number), now.get(name)
        line = CallLine(run=run, kind=kind, opened=opened, **before.get(name, {"extended": False}))
        line.account_json = msgspec.json.encode(day).decode()
        paid = ZERO
        for payment in (*day.payments, *day.house_payments) if day else ():
            if (payment.kind, payment.opened) == (kind, opened) and payment.means != "lapsed":
                column = f"by_{payment.means if payment.means in MEANS else 'other'}"
                setattr(line, column, getattr(line, column) + payment.amount)
                paid += payment.amount
        if call:
            line.account_id, line.customer_id = owners[number]
            line.cause, line.due, line.amount, line.outstanding = call.cause, call.due, call.amount, call.outstanding
            line.extended |= name in granted
            if kind == "day_trade":  # a withdrawal can undo a deposit, even after the call was met
                line.by_deposit = call.amount - call.outstanding
                line.extended |= name not in before and opened < run.date and _was_extended(line)
            line.deducted = call.deducted
            line.days_left = _business_days(run.date, call.due, calendar)
            line.state = _open_state(line, call.overdue(run.date))
        else:
            line.state = State.ENDED_UNMET if paid < line.outstanding else _met_state(run.date, line.due)
            line.ended, line.outstanding, line.deducted = run.date, ZERO, ZERO
        lines.append(line)
    return lines


def _was_extended(line: CallLine) -> bool:
    earlier = CallLine.objects.filter(account=line.account_id, kind=line.kind, opened=line.opened)
    return earlier.filter(extended=True, run__in=lineage(line.run)[1:]).exists()


def _business_days(start: date, end: date, calendar: Calendar) -> int:
    """Negative once `end` is past."""
    first, last = sorted((start, end))
    count = sum(day > first for day in calendar.between(first, last))
    return count if end >= start else -count


def _open_state(line: CallLine, overdue: bool) -> State:
    if overdue:
        return State.OVERDUE
    if line.days_left == 1:
        return State.DUE_TODAY
    return State.EXTENDED if line.extended else State.OPEN


def _met_state(day: date, due: date) -> State:
    return State.MET_LATE if day > due else State.MET


def alert_on_calls(publication: Publication) -> None:
    if publication.latest:
        run = publication.run
        rules = stored.rulebook_of(run.seal)
        sync_alerts("call", [_condition(line, run, rules) for line in open_calls(run)], run.date)


def _condition(line: CallLine, run: Run, rules: Rulebook) -> Condition:
    overdue = line.state == State.OVERDUE
    detail = [
        meaning_of(line.kind, rules),
        f"The call opened on {formats.day(line.opened)} for {dollars(line.amount)}.",
    ]
    if line.extended:
        detail.append(f"It was extended to {formats.day(line.due)}.")
    if line.deducted:
        detail.append(f"{dollars(line.deducted)} is deducted from net capital.")
    if codes := (when_overdue if overdue else while_open)(line.kind, rules):
        detail.append(f"The account is restricted: {restricted_to(codes, line.kind, rules)}.")
    if line.doubts:
        detail.append(f"The figures of {formats.day(run.date)} are {listed(line.doubts)}.")
    return Condition(
        key=f"{line.account_id} {line.kind} {line.opened}",
        title=f"{line.key.title} on {line.account}: {dollars(line.outstanding)} {'overdue' if overdue else 'due'}",
        severity="critical" if overdue else "high" if line.deducted else "medium",
        rule=rule_of(line.kind, rules),
        detail=" ".join(detail).strip(),
        url=line.key.url(),
        deadline=line.due,
        account=line.account.number,
        customer=line.customer.code,
        amount=line.outstanding,
    )
