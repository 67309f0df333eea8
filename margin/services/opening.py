"""Opening an account, keeping its paperwork, and closing it."""

from datetime import date
from typing import Any

from django.db import transaction

from accounts import books
from accounts.actors import Actor, Permission
from accounts.calendar import today
from accounts.errors import Refused
from accounts.locks import lock_books
from accounts.models.customers import Account, Customer
from accounts.money import dollars
from accounts.services import audit
from accounts.services.documents import Upload, attach_document
from margin import stored
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.services.closes import apply_decision

DATES = {
    "uncovered_approved": "approval for uncovered options",
    "disclosure_delivered": "disclosure's delivery",
    "disclosure_signed": "signed acknowledgement",
    "cross_margin_signed": "cross-margin acknowledgement",
    "security_futures_approved": "approval for security futures",
}
FIELDS = ("name", "customer", "participant", "parent", "ira", "trades_away", *DATES)
UNSEALED = {"name", "disclosure_delivered"}  # no figure or flag depends on these


def opening_block() -> str | None:
    """Why no portfolio margin account may be opened now, if that is so."""
    run = stored.latest_run()
    if run is None or run.standing.new_accounts_allowed:
        return None
    rules = stored.rulebook_of(run.seal)
    return (
        f"The gross requirement has been above {rules.capital.multiple} times net capital for "
        f"{run.standing.breach_days} closes in a row, through {run.date}. No portfolio margin account may be opened "
        f"until a close is back within the limit ({rules.cite('capital.grace_days')})."
    )


@transaction.atomic
def open_account(
    actor: Actor,
    number: str,
    type: str = Account.Type.PORTFOLIO,
    documents: dict[str, Upload] | None = None,
    **paperwork: Any,
) -> Account:
    """`paperwork` holds any of `FIELDS`, with a customer's code and a parent's number. `documents` are by kind.

    Dates may be left for later: the order check refuses the account's opening orders until they are on record.
    """
    actor.require(Permission.OPERATE)
    number = _identifier(number, "An account number")
    if type not in Account.Type.values:
        raise Refused(f"The type must be one of: {', '.join(Account.Type.values)}.")
    lock_books()
    if type in PORTFOLIO_TYPES and (block := opening_block()):
        raise Refused(block)
    if taken := Account.objects.filter(number__iexact=number).first():
        raise Refused(f"There is already an account {taken}.")
    account = Account(number=number, type=type, opened=_next_session())
    _fill(account, {"customer": ""} | paperwork)
    if account.ira and type in PORTFOLIO_TYPES:
        raise Refused("An IRA may not be a portfolio margin account.")
    account.save()
    _attach(actor, account, documents)
    summary = f"Opened account {number} for {account.customer}"
    audit.record(actor, "account.opened", f"account {number}", summary, type=type, **paperwork_of(account))
    return account


def change_paperwork(
    actor: Actor, account: Account, documents: dict[str, Upload] | None = None, **paperwork: Any
) -> Account:
    """Changes only the `FIELDS` that are given."""
    actor.require(Permission.OPERATE)
    with transaction.atomic():
        lock_books()
        account.refresh_from_db()
        before = paperwork_of(account)
        _fill(account, paperwork)
        account.save()
        _attach(actor, account, documents)
        changes = {name: [before[name], now] for name, now in paperwork_of(account).items() if before[name] != now}
        if changes:
            summary = f"Changed the paperwork of account {account}"
            audit.record(actor, "account.changed", f"account {account}", summary, **changes)
    if changes.keys() - UNSEALED:
        close_again_for(actor, account)
    return account


def close_again_for(actor: Actor, account: Account) -> None:
    """After a change to its paperwork, if the latest close holds the account."""
    latest = stored.latest_run()
    if latest and (account.first_seen or latest.results.filter(account=account).exists()):
        apply_decision(actor)


@transaction.atomic
def close_account(actor: Actor, account: Account, day: date, reason: str) -> Account:
    """The account leaves the first close from `day` whose feed does not name it."""
    actor.require(Permission.OPERATE)
    if not reason.strip():
        raise Refused("Say why the account is closed.")
    lock_books()
    account.refresh_from_db()
    if account.closed:
        raise Refused(f"Account {account} was closed on {account.closed}.")
    if day > today() or day < (account.first_seen or date.min):
        raise Refused("The closing date cannot be in the future, or before the account's first day in the feed.")
    if sub_account := account.sub_accounts.filter(closed=None).first():
        raise Refused(f"Account {sub_account} is still open as its sub-account.")
    _check_empty(account)
    account.closed = day
    account.save()
    audit.record(actor, "account.closed", f"account {account}", f"Closed account {account} on {day}", reason=reason)
    return account


def paperwork_of(account: Account) -> dict[str, Any]:
    named = {"customer": account.customer.code, "parent": account.parent.number if account.parent else None}
    return {name: getattr(account, name) for name in FIELDS} | named


def _next_session() -> date:
    """After today's close, what is opened belongs to the next session, which that close binds."""
    latest = stored.latest_run()
    return max(today(), books.firm_settings().calendar.shift(latest.date, 1)) if latest else today()


def _identifier(text: str, what: str) -> str:
    text = text.strip()
    if not 0 < len(text) <= 100 or not text.isprintable():
        raise Refused(f"{what} is 1 to 100 printable characters.")
    return text


def _fill(account: Account, given: dict[str, Any]) -> None:
    if unknown := given.keys() - set(FIELDS):
        raise Refused(f"An account's paperwork has no {', '.join(sorted(unknown))}.")
    for name in given.keys() - {"customer", "parent"}:
        setattr(account, name, given[name])
    if account.participant not in Account.Participant.values:
        raise Refused(f"The participant must be one of: {', '.join(Account.Participant.values)}.")
    for name, what in DATES.items():
        if given.get(name) and given[name] > today():
            raise Refused(f"The date of the {what} cannot be in the future.")
    delivered, signed = account.disclosure_delivered, account.disclosure_signed
    if delivered and signed and signed < delivered:
        raise Refused("The disclosure cannot have been signed before it was delivered.")
    owner = account.customer_id
    if "customer" in given:
        code = _identifier(given["customer"] or account.number, "A customer ID")
        alike = Customer.objects.filter(code__iexact=code).first()
        if alike and not Customer.objects.filter(code=code).exists():
            raise Refused(f"There is a customer {alike.code}. Write its ID exactly so, or choose another.")
        account.customer, _ = Customer.objects.get_or_create(code=code, defaults={"name": account.name})
    was = account.parent.number if account.parent else None
    parent = given.get("parent", was) or None
    if (parent, account.customer_id) != (was, owner):
        account.parent = _parent(account, parent) if parent else None


def _parent(account: Account, number: str) -> Account:
    parent = Account.objects.filter(number=number, type=Account.Type.MARGIN, closed=None).exclude(pk=account.pk).first()
    if parent is None:
        raise Refused(f"The parent must be another open margin account, and {number} is not one.")
    if parent.customer_id != account.customer_id:
        raise Refused(f"Account {number} belongs to another customer, {parent.customer.code}.")
    return parent


def _attach(actor: Actor, account: Account, documents: dict[str, Upload] | None) -> None:
    for kind, upload in (documents or {}).items():
        attach_document(actor, f"account {account}", upload, kind)


def _check_empty(account: Account) -> None:
    run = stored.latest_run()
    if account.first_seen and (run is None or run.date < account.first_seen):
        raise Refused(f"Close {account.first_seen} first, to show what the account holds.")
    state = stored.result_of(run).accounts.get(account.number) if run else None
    if state is None:
        return
    figures = state.figures
    left = {
        "positions": figures.positions,
        f"a cash balance of {dollars(figures.cash)}": figures.cash,
        "an open call": state.calls,
    }
    if found := [what for what, there in left.items() if there]:
        raise Refused(f"At the latest close, account {account} still has {' and '.join(found)}.")
