"""How much of each limit a close used, who has none, and which are about to expire."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from django.urls import reverse

from accounts.importing.batch import count
from accounts.money import dollars
from accounts.web import formats
from accounts.wording import some
from margin import stored
from margin.daily.results import DayResult
from margin.models.limits import limit_name
from margin.models.runs import Run
from margin.rules.limit_terms import Term, in_force
from margin.rules.limits import Usage
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication
from margin.services.limits import approved_terms

EXPIRY_NOTICE_DAYS = 30
MOST_WARNINGS = 50  # beyond this they are one alert


@dataclass(frozen=True, slots=True)
class Use:
    holder: str
    measure: str
    limit: Decimal
    used: Decimal
    warning: Decimal

    @property
    def share(self) -> float | None:
        return float(self.used / self.limit) if self.limit else None

    @property
    def status(self) -> str:
        return "breach" if self.used > self.limit else "warning" if 0 < self.used >= self.warning else "within"


def utilisation(run: Run, holder: str | None = None) -> list[Use]:
    """Against the limits that the run was sealed with."""
    return _uses(run, stored.result_of(run), holder)


def _uses(run: Run, result: DayResult, holder: str | None = None) -> list[Use]:
    usage, nothing = result.usage, Usage()
    share = Decimal(str(run.seal.reference.settings.limit_warning))
    return [
        Use(it.holder, it.measure, it.amount, usage.get(it.holder, nothing).of(it.measure), it.amount * share)
        for it in stored.policy_of(run.seal).limits
        if holder in (None, it.holder)
    ]


def customers_without_limit(run: Run) -> list[str]:
    return list(_unlimited(run))


@stored.per_run
def _unlimited(run: Run) -> list[str]:
    return _without_limit(run, stored.result_of(run))


def _without_limit(run: Run, result: DayResult) -> list[str]:
    limited = {limit.holder for limit in stored.policy_of(run.seal).limits}
    return sorted({account.customer for account in result.accounts.values()} - limited)


def expiring_limits(day: date) -> list[Term]:
    """In force, within the notice period of their expiry, and with no standing successor approved."""
    terms, horizon = approved_terms(), day + timedelta(days=EXPIRY_NOTICE_DAYS)
    standing = [term for term in terms if not term.temporary]
    current = {*in_force(terms, day).values(), *in_force(standing, day).values()}
    ending = [(term.expires, term) for term in current if term.expires and term.expires <= horizon]
    after = {last: in_force(standing, last + timedelta(days=1)) for last in {last for last, _ in ending}}
    return [term for last, term in sorted(ending) if term.temporary or (term.holder, term.measure) not in after[last]]


def alert_on_usage(publication: Publication) -> None:
    if not publication.latest:
        return
    run = publication.run
    cited = stored.rulebook_of(run.seal).cite("credit_limits")

    def gathered(title: str, names: list[str], page: str, severity: str) -> list[Condition]:
        return [Condition("all", title, severity, cited, f"{some(names, 10)}.", reverse(page))] if names else []

    near = [use for use in _uses(run, publication.closed.result) if use.status == "warning"]
    if len(near) > MOST_WARNINGS:
        names = [limit_name(use.holder, use.measure) for use in near]
        warnings = gathered(f"{len(near):,} credit limits are at their early warning", names, "limits", "medium")
    else:
        warnings = [
            Condition(
                key=f"{use.holder} {use.measure}",
                title=f"{limit_name(use.holder, use.measure)} is {formats.percent(use.share, 0)} used",
                severity="medium",
                rule=cited,
                detail=f"{dollars(use.used)} of {dollars(use.limit)}.",
                url=f"{reverse('limits')}?limits-status=warning",
                customer=use.holder,
            )
            for use in near
        ]
    sync_alerts("limit_warning", warnings, run.date)
    names = _without_limit(run, publication.closed.result)
    title = f"{count(len(names), 'customer')} with no credit limit"
    sync_alerts("no_limit", gathered(title, names, "limits_missing", "low"), run.date)
    names = [limit_name(term.holder, term.measure) for term in expiring_limits(run.date) if not term.temporary]
    title = f"{count(len(names), 'credit limit')} expiring within {EXPIRY_NOTICE_DAYS} days"
    sync_alerts("limit_expiry", gathered(title, names, "limits_expiring", "low"), run.date)
