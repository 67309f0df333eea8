"""The closes that a report covers, and what several of its sections read from them."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property, partial
from typing import Any

from django.db.models import F, QuerySet
from django.urls import reverse

from accounts.errors import Refused
from accounts.models.customers import Account, Customer
from accounts.money import ZERO
from accounts.web import formats
from margin import stored
from margin.call_register import all_calls, lineage
from margin.models.circumvention import CircumventionFinding
from margin.models.limits import LimitBreach
from margin.models.runs import Run
from margin.rules.limits import FIRM
from margin.services.circumvention import all_findings
from margin.services.limit_breaches import all_breaches
from margin.services.risk_analysis import stored_analysis
from reports.exposure.content import Linked, grids


class Scope:
    def __init__(self, first: date, run: Run, whole: bool = True) -> None:
        if first > run.date:
            raise Refused(f"The period starts on {formats.day(first)}, after its last close, {formats.day(run.date)}.")
        self.first, self.run, self.standing = first, run, run.standing
        self.history = list(Run.objects.filter(pk__in=lineage(run)).order_by("date"))
        self.runs = [it for it in self.history if it.date >= first]
        self.before = next((it for it in reversed(self.history) if it.date < first), None)
        self.result, self.rules = stored.result_of(run), stored.rulebook_of(run.seal)
        self.analysis = stored_analysis(run)
        self.grids = partial(grids, whole=whole)
        self.daily = first == run.date
        self.during = "at this close" if self.daily else "in the period"

    @cached_property
    def names(self) -> dict[str, str]:
        return dict(Customer.objects.exclude(name="").values_list("code", "name")) | {FIRM: "Firm-wide"}

    def name(self, holder: str) -> str:
        return self.names.get(holder, holder)

    @cached_property
    def _customer_ids(self) -> dict[str, int]:
        return dict(Customer.objects.values_list("code", "pk"))

    @cached_property
    def _account_ids(self) -> dict[str, int]:
        return _account_ids(self.run)

    def url(self, page: str, *args: Any) -> str:
        """Names the version, so that an issued report still leads to its own figures after a correction."""
        return f"{reverse(page, args=args)}?date={self.run.date}&version={self.run.version}"

    def customer(self, holder: str) -> Linked:
        def url() -> str:
            pk = _customer_ids(self.run).get(holder) or self._customer_ids.get(holder)
            return self.url("customer", pk) if pk else self.url("limits")

        return Linked(self.name(holder), url)

    def account(self, number: str, page: str = "account", customer: str = "") -> Linked:
        name = self.name(customer or self.result.accounts[number].customer)
        return Linked(f"{number} {name}", lambda: self.url(page, self._account_ids[number]))

    @cached_property
    def calls(self) -> list[Any]:
        """Lines open at any time in the period, by deadline, with the account's `number` and the customer's `code`."""
        return _calls_since(self.run, self.first)

    @cached_property
    def open_calls(self) -> list[Any]:
        return [it for it in self.calls if it.ended is None]

    @cached_property
    def breaches(self) -> list[LimitBreach]:
        """Episodes over a credit limit that touch the period."""
        touching = all_breaches().filter(first_day__lte=self.run.date, last_day__gte=self.first)
        return list(touching.exclude(state=LimitBreach.State.RESTATED))

    @cached_property
    def findings(self) -> list[Any]:
        """Of circumvention: those of the period, and earlier ones that no one has reviewed."""
        return list(self.finding_query)

    @property
    def finding_query(self) -> QuerySet[Any]:
        found = all_findings().filter(day__lte=self.run.date, removed_by=None)
        return found.filter(day__gte=self.first) | found.filter(state=CircumventionFinding.State.OPEN)


@stored.per_run
def _calls_since(run: Run, first: date) -> list[Any]:
    lines = all_calls(run).exclude(ended__lt=first).select_related(None).defer("account_json")
    return list(lines.annotate(number=F("account__number"), code=F("customer__code")).order_by("due", "id"))


@stored.per_run
def _customer_ids(run: Run) -> dict[str, int]:
    """Of those that it covers. Their rows are protected, so neither key can go."""
    return dict(run.results.values_list("customer__code", "customer_id"))


@stored.per_run
def _account_ids(run: Run) -> dict[str, int]:
    return dict(Account.objects.values_list("number", "pk"))


def total(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, ZERO)


def dollars(amount: Decimal | float | None) -> str:
    return formats.money(amount, 0)
