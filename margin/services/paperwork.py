"""Which accounts lack paperwork, and the alerts that a close raises about who may have an account."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, replace
from datetime import date
from typing import Any

from django.db.models import Q
from django.urls import reverse

from accounts.calendar import today
from accounts.models.customers import Account
from accounts.models.owners import Owner, acknowledged
from accounts.wording import some
from margin import stored
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.daily.results import AccountDay
from margin.models.runs import AccountResult, Run
from margin.rules.eligibility import Holds, Paperwork, cite_flag, paperwork_flags, product_flags
from margin.rules.rulebook import AccountRules
from margin.sealing import rulebook_on
from margin.services.alerts import Condition, raise_alert, sync_alerts
from margin.services.closes import Publication

MOST_ALERTS = 10  # of one finding; more accounts than this share one alert
FINDINGS = {
    "ira": "portfolio margin in an IRA",
    "no_uncovered_approval": "no approval for uncovered options",
    "no_disclosure": "no disclosure signed by the first trade",
    "futures_without_fcm": "index futures, though the firm is not a futures commission merchant",
    "futures_outside_cross_margin": "index futures outside a cross-margin account",
    "no_cross_margin_disclosure": "no cross-margin acknowledgement signed by the first trade",
    "no_security_futures_approval": "no approval for the security futures held",
}
ABOUT_POSITIONS = ("futures_without_fcm", "futures_outside_cross_margin")
CHECKED_FIELDS = [field.name for field in fields(Paperwork)]


def paperwork_on_record(account: Account) -> Paperwork:
    paperwork = Paperwork(*(getattr(account, name) for name in CHECKED_FIELDS))
    return replace(paperwork, disclosure_signed=acknowledged_on(account))


def acknowledged_on(account: Account) -> date | None:
    """None until every owner that it lists has signed."""
    found: date | None = Account.objects.filter(pk=account.pk).values_list(acknowledged(), flat=True).first()
    return found


def checklist_flags(account: Account) -> list[str]:
    """What the account fails, as the books stand now."""
    run = stored.latest_run()
    state = stored.result_of(run).accounts.get(account.number) if run else None
    return _failures(paperwork_on_record(account), state, today(), _account_rules())


def _account_rules() -> AccountRules:
    return rulebook_on().accounts


def _failures(paperwork: Paperwork, state: AccountDay | None, day: date, rules: AccountRules) -> list[str]:
    first_trade = state.first_trade if state else None
    holds = Holds(security_futures=state is not None and "no_security_futures_approval" in state.flags)
    return paperwork_flags(paperwork, day, first_trade) + product_flags(paperwork, day, first_trade, holds, rules)


def first_trade_of(account: Account) -> date | None:
    run = stored.latest_run()
    state = stored.result_of(run).accounts.get(account.number) if run else None
    return state.first_trade if state else None


def incomplete_paperwork() -> list[dict[str, Any]]:
    """The open portfolio margin accounts that fail the checklist, as the books stand now."""
    run, now = stored.latest_run(), today()
    states = stored.result_of(run).accounts if run else {}
    accounts = Account.objects.filter(Q(closed=None) | Q(closed__gt=now), type__in=PORTFOLIO_TYPES)
    rules = _account_rules()
    # Only an account that lists its owners needs their signatures looked up.
    jointly = Account.objects.filter(pk__in=Owner.objects.values("account"))
    signed = dict(jointly.values_list("pk", acknowledged()))
    names, found = ("id", "number", "name", "disclosure_delivered", *CHECKED_FIELDS), []
    for values in accounts.values_list(*names):
        paperwork, state = Paperwork(*values[-len(CHECKED_FIELDS) :]), states.get(values[1])
        if values[0] in signed:
            paperwork = replace(paperwork, disclosure_signed=signed[values[0]])
        if flags := _failures(paperwork, state, now, rules):
            row = dict(zip(names, values, strict=True)) | {"disclosure_signed": paperwork.disclosure_signed}
            found.append(row | {"flags": flags, "first_trade": state.first_trade if state else None})
    return found


def alert_on_paperwork(publication: Publication) -> None:
    if not publication.latest:
        return
    flagged = defaultdict(list)
    for number, state in publication.closed.result.accounts.items():
        for flag in FINDINGS.keys() & state.flags:
            if state.first_trade or flag == "ira":  # paperwork is not late before the first trade
                flagged[flag].append(number)
    conditions = [found for flag, numbers in flagged.items() for found in _conditions(publication.run, flag, numbers)]
    sync_alerts("eligibility", conditions, publication.run.date)


def _conditions(run: Run, flag: str, numbers: list[str]) -> Iterator[Condition]:
    rule, finding = cite_flag(flag, stored.rulebook_of(run.seal)), FINDINGS[flag]
    # Missing paperwork is one job however many accounts lack it, as they all do on a firm's first day.
    if len(numbers) > (MOST_ALERTS if flag in ABOUT_POSITIONS else 1):
        url = f"{reverse('accounts')}?accounts-flag={flag}"
        yield Condition(flag, f"{len(numbers):,} accounts have {finding}", "high", rule, _accounts_named(numbers), url)
        return
    page = "account" if flag in ABOUT_POSITIONS else "account_paperwork"
    for number, pk in Account.objects.filter(number__in=numbers).values_list("number", "pk"):
        title = f"Account {number} has {finding}"
        yield Condition(f"{flag} {number}", title, "high", rule, url=reverse(page, args=[pk]), account=number)


def alert_on_blocks(publication: Publication) -> None:
    """Runs for every close, not only the latest, since the block may be over by the last of many days."""
    run, prior = publication.run, publication.run.prior
    if prior is None or prior.standing.new_accounts_allowed:
        return
    rule, arrived = stored.rulebook_of(run.seal).cite("capital.grace_days"), _arrivals(prior, run)
    why = f"The close of {prior.date} barred new portfolio margin accounts, after {prior.standing.breach_days} closes "
    why += "in breach of the limit on net capital. What arrived is loaded and margined all the same."
    if len(arrived) > MOST_ALERTS:
        title = f"{len(arrived):,} accounts were opened while new accounts were barred"
        detail = f"{why} {_accounts_named(list(arrived), len(arrived))}"
        conditions = [Condition(f"close {run.date}", title, "critical", rule, detail, reverse("accounts") + run.query)]
    else:
        conditions = [
            Condition(
                f"account {number}",
                f"Account {number} was opened while new accounts were barred",
                "critical",
                rule,
                why,
                reverse("account_paperwork", args=[pk]),
                account=number,
            )
            for number, pk in arrived.items()
        ]
    for condition in conditions:
        raise_alert("opened_during_block", condition, run.date)


def _arrivals(prior: Run, run: Run) -> dict[str, int]:
    """The portfolio margin accounts that came into being between two closes."""
    known = Q(pk__in=AccountResult.objects.filter(run__date=prior.date).values("account"))
    opened_here = Q(opened__gt=prior.date, opened__lte=run.date)
    first_fed = Q(first_seen__gt=prior.date, first_seen__lte=run.date) & ~known
    # An accounts file has no date, so an account that it lists ahead of any activity arrives when the file does.
    since, until = (Run.objects.get(date=each.date, version=1).when for each in (prior, run))
    listed = Q(created_by_import__when__gt=since, created_by_import__when__lte=until, closed=None)
    listed &= Q(first_seen=None) | (Q(first_seen__gt=prior.date) & known)
    accounts = Account.objects.filter(opened_here | (Q(opened=None) & (first_fed | listed)), type__in=PORTFOLIO_TYPES)
    return dict(accounts.values_list("number", "pk"))


def _accounts_named(numbers: list[str], most: int = MOST_ALERTS) -> str:
    return f"Accounts: {some(sorted(numbers), most)}."
