"""The accounts on call at a close: what each owes, and what the desk has done about it."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from accounts.models.customers import Account, Customer
from accounts.money import ZERO
from margin import stored
from margin.call_register import open_calls
from margin.daily.results import AccountDay
from margin.models.calls import CallLine, FollowUp, SentLetter
from margin.models.runs import Run

GROWTH = Decimal("1.1")  # a call that has outgrown its letter by this much needs another
_OVERDUE = CallLine.State.OVERDUE


@dataclass
class Debtor:
    account: Account
    state: AccountDay
    lines: list[CallLine]  # oldest first; none for a house call in a close of release 0.1.0
    owed: Decimal
    letter: SentLetter | None = None  # the latest that covers one of them
    needs_letter: bool = False
    follow_ups: list[FollowUp] = field(default_factory=list)

    @property
    def next_call(self) -> CallLine | None:
        return min(self.lines, key=lambda line: (line.due, line.kind == "house"), default=None)

    @property
    def deadline(self) -> date | None:
        call = self.next_call
        return call.due if call else None

    def latest(self, kind: str) -> FollowUp | None:
        return next((it for it in reversed(self.follow_ups) if it.kind == kind), None)


@stored.per_run
def owing(run: Run) -> dict[str, AccountDay]:
    return {number: it for number, it in stored.result_of(run).accounts.items() if it.calls or it.house_call}


@stored.per_run
def total_owed(run: Run) -> Decimal:
    return sum((it.owed for it in owing(run).values()), ZERO)


def debtors(run: Run) -> list[Debtor]:
    """By deadline, then the largest first."""
    if not owing(run):
        return []
    found = {it[0].pk: Debtor(*it) for it in _in_order(run, _on_record(run))}
    since = min((it.lines[0].opened for it in found.values() if it.lines), default=run.date)
    _add_letters(found, since, run)
    _add_follow_ups(found, since, run)
    return list(found.values())


def _on_record(run: Run) -> tuple[Any, ...]:
    """The rows of the accounts and customers on call, as they stand now."""
    lines = run.call_lines.filter(ended=None)
    accounts = Account.objects.filter(pk__in=lines.values("account")).order_by("pk")
    customers = Customer.objects.filter(pk__in=lines.values("customer")).order_by("pk")
    rows = *accounts.values_list(), *customers.values_list()
    # Release 0.1.0 kept no line for a house call, so nothing here would show a change to such an account.
    return rows if run.outputs.format > 1 else (object(),)


@stored.per_run
def _in_order(run: Run, on_record: tuple[Any, ...]) -> list[tuple[Account, AccountDay, list[CallLine], Decimal]]:
    """Making thousands of objects is the slow part, so they are kept for as long as the accounts' rows are the same."""
    states, lines = owing(run), defaultdict(list)
    for line in open_calls(run, house=True).defer("account_json"):
        lines[line.account.number].append(line)
    accounts = {number: own[0].account for number, own in lines.items()}
    if unregistered := list(states.keys() - accounts.keys()):
        accounts |= Account.objects.select_related("customer").in_bulk(unregistered, field_name="number")
    for number, own in lines.items():
        accounts[number].customer = own[0].customer
    found = [Debtor(accounts[number], state, lines[number], state.owed) for number, state in states.items()]
    found.sort(key=lambda it: (it.deadline or date.max, -it.owed, it.account.number))
    return [(it.account, it.state, it.lines, it.owed) for it in found]


def follow_ups_of(account: Account, opened: date, ended: date | None = None) -> QuerySet[FollowUp]:
    """Those recorded while a call was open."""
    return FollowUp.objects.filter(account=account, date__gte=opened, date__lt=ended or date.max)


def _add_letters(found: dict[int, Debtor], since: date, run: Run) -> None:
    sent = SentLetter.objects.filter(run__date__range=(since, run.date))
    latest = {letter.account_id: letter for letter in sent}
    named = CallLine.objects.filter(run__in=sent.values("run"), account__in=sent.values("account"), ended=None)
    asked = {
        tuple(name): (amount, state == _OVERDUE)
        for *name, amount, state in named.values_list("run", "account", "kind", "opened", "outstanding", "state")
    }
    for pk, debtor in found.items():
        letter = latest.get(pk)
        for line in debtor.lines:
            told = asked.get((letter.run_id, pk, line.kind, line.opened)) if letter else None
            debtor.letter = letter if told else debtor.letter
            if not told or line.outstanding > told[0] * GROWTH or (line.state == _OVERDUE and not told[1]):
                debtor.needs_letter = True


def _add_follow_ups(found: dict[int, Debtor], since: date, run: Run) -> None:
    for each in FollowUp.objects.filter(date__range=(since, run.date)):
        debtor = found.get(each.account_id)
        if debtor and each.date >= (debtor.lines[0].opened if debtor.lines else run.date):
            debtor.follow_ups.append(each)
