"""What a readiness item is, what it may read, and what it answers."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from heapq import nsmallest

from django.db.models import TextChoices

from accounts.firm_settings import FirmSettings
from accounts.wording import counted
from margin import stored
from margin.call_desk import owing
from margin.daily.results import AccountDay
from margin.models.runs import Run
from margin.rules.rulebook import Rulebook

NAMED = 3


class State(TextChoices):
    """Worst first."""

    GAP = "gap", "Gap"
    ATTENTION = "attention", "Needs attention"
    MET = "met", "Met"


TONES = {"gap": "danger", "attention": "warning", "met": "success"}


@dataclass(frozen=True)
class Shortfall:
    state: State
    found: str
    remedy: str


@dataclass(frozen=True)
class Verdict:
    evidence: str
    shortfalls: tuple[Shortfall, ...]

    @property
    def state(self) -> State:
        return min((it.state for it in self.shortfalls), key=list(State).index, default=State.MET)


def verdict(evidence: str, *shortfalls: Shortfall | None) -> Verdict:
    return Verdict(evidence, tuple(filter(None, shortfalls)))


def gap(when: object, found: str, remedy: str) -> Shortfall | None:
    return Shortfall(State.GAP, found, remedy) if when else None


def attention(when: object, found: str, remedy: str) -> Shortfall | None:
    return Shortfall(State.ATTENTION, found, remedy) if when else None


def count(number: int, noun: str, plural: str = "") -> str:
    return counted(number, noun, plural)


def named(names: Collection[str], noun: str = "account") -> str:
    """As "5 accounts (A, B, C and 2 more)"."""
    more = f" and {len(names) - NAMED:,} more" if len(names) > NAMED else ""
    return f"{count(len(names), noun)} ({', '.join(nsmallest(NAMED, names))}{more})"


@dataclass(frozen=True)
class Records:
    today: date
    firm: FirmSettings
    rules: Rulebook
    latest: Run | None

    @property
    def run(self) -> Run:
        if self.latest is None:
            raise LookupError("An item that reads the close must leave `needs_close` on.")
        return self.latest

    @cached_property
    def accounts(self) -> dict[str, AccountDay]:
        return stored.result_of(self.run).accounts

    @cached_property
    def first_close(self) -> date | None:
        return Run.objects.order_by("date").values_list("date", flat=True).first()

    @property
    def day_trading(self) -> bool:
        return self.rules.day_trading.in_force(self.today, self.firm.day_trading_rules_until)

    def flagged(self, *flags: str) -> set[str]:
        return {number for flag in flags for number in _by_flag(self.run).get(flag, ())}

    def called(self, kind: str, overdue: bool = False) -> set[str]:
        """The accounts with an open call of this kind."""
        return set(_by_call(self.run).get((kind, overdue), ()))


@stored.per_run
def _by_call(run: Run) -> dict[tuple[str, bool], set[str]]:
    found: dict[tuple[str, bool], set[str]] = defaultdict(set)
    for number, account in owing(run).items():
        for call in account.calls:
            found[call.kind, False].add(number)
            found[call.kind, call.overdue(run.date)].add(number)
    return dict(found)


@stored.per_run
def _by_flag(run: Run) -> dict[str, set[str]]:
    found = defaultdict(set)
    for number, account in stored.result_of(run).accounts.items():
        for flag in account.flags:
            found[flag].add(number)
    return dict(found)


Check = Callable[[Records], Verdict]
Words = str | Callable[[Records], str]
Test = Callable[[Records], object]


@dataclass(frozen=True)
class Item:
    key: str  # in the rulebook, which gives its citation
    title: str
    asks: Words  # may name a rulebook's value, as {rules.calls.due_days}
    control: Words
    page: str  # a URL's name
    check: Check
    needs_close: bool
    when: Test | None = None  # for a provision that a rulebook may cite and yet not have

    def applies(self, records: Records) -> bool:
        cited = self.key in records.rules.citations or self.key in records.rules.sources
        return cited and (self.when is None or bool(self.when(records)))

    def judge(self, records: Records) -> Verdict:
        """Finding nothing wrong among no accounts is no evidence."""
        if self.needs_close and not (records.latest and records.latest.accounts):
            found = "No close holds a portfolio margin account, so nothing shows this control at work."
            return verdict("", gap(True, found, "Import the books and close a day."))
        return self.check(records)


class Topic:
    def __init__(self, title: str) -> None:
        self.title = title
        self.items: list[Item] = []

    def item(
        self,
        key: str,
        title: str,
        *,
        asks: Words,
        control: Words,
        page: str,
        needs_close: bool = True,
        when: Test | None = None,
    ) -> Callable[[Check], Check]:
        def add(check: Check) -> Check:
            self.items.append(Item(key, title, asks, control, page, check, needs_close, when))
            return check

        return add
