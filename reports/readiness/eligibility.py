"""Who may offer portfolio margin, and to whom."""

from datetime import timedelta

from accounts.approvals import Kind, approvals_on
from accounts.models.customers import Account
from accounts.models.owners import Owner
from accounts.web.formats import day, money
from margin.call_words import remedy_of
from margin.daily.inputs import PORTFOLIO_TYPES
from margin.models.firm_events import FirmEvent
from reports import provisions
from reports.readiness.items import Records, Topic, Verdict, attention, count, gap, named, verdict

TOPIC = Topic("Approvals and eligibility")
_OLD_EVIDENCE = timedelta(days=366)  # our own measure: the rule sets none


def approval_verdict(records: Records, kind: str, what: str, remedy: str) -> Verdict:
    """For what must come before the firm begins."""
    approval = approvals_on(records.today).get(kind)
    if approval is None:
        return verdict("", gap(True, f"{what} is not on record.", remedy))
    began = records.first_close
    return verdict(
        f"{what} is dated {day(approval.date)}, reference {approval.reference}.",
        attention(
            began and began < approval.date,
            f"That is after the first close, of {day(began)}.",
            "Be ready to explain the days between, or correct the date.",
        ),
        attention(not approval.document, "The letter is not attached.", "Record it again with the letter."),
    )


@TOPIC.item(
    "dea_approval",
    "The firm's approval",
    asks="The examining authority approves the firm before it offers portfolio margin.",
    control="Approvals are recorded with their date and letter.",
    page="approvals",
    needs_close=False,
)
def _approved(records: Records) -> Verdict:
    return approval_verdict(records, Kind.DEA_APPROVAL, "The DEA's approval", "Obtain it, and record it.")


@TOPIC.item(
    "ira",
    "No retirement accounts",
    asks="An IRA may not use portfolio margin.",
    control="Every close flags an IRA, and the order check refuses its opening orders.",
    page="paperwork",
)
def _no_iras(records: Records) -> Verdict:
    found = records.flagged("ira")
    return verdict(
        f"{count(len(records.accounts), 'account')} checked; {len(found):,} marked as an IRA.",
        gap(found, f"Portfolio margin in an IRA: {named(found)}.", "Move the positions out and close the account."),
    )


@TOPIC.item(
    "futures_without_fcm",
    "Index futures",
    asks="Only a futures commission merchant that clears, itself or through an affiliate, may include index futures.",
    control="Every close checks holdings against the firm's profile.",
    page="firm",
)
def _futures(records: Records) -> Verdict:
    found = records.flagged("futures_without_fcm")
    is_fcm = records.run.seal.reference.settings.fcm
    return verdict(
        f"The firm is {'' if is_fcm else 'not '}recorded as a clearing futures commission merchant.",
        gap(found, f"Index futures are held in {named(found)}.", "Transfer them, or correct the firm's profile."),
    )


def _paperwork(records: Records, flag: str, what: str, remedy: str) -> Verdict:
    lacking = records.flagged(flag)
    active = {it for it in lacking if records.accounts[it].first_trade or records.accounts[it].figures.positions}
    total = len(records.accounts)
    return verdict(
        f"Accounts with {what}: {total - len(lacking):,} of {total:,}.",
        gap(active, f"In use without it: {named(active)}.", remedy),
        attention(lacking - active, f"Not yet in use, and without it: {named(lacking - active)}.", "Obtain it first."),
    )


@TOPIC.item(
    "no_uncovered_approval",
    "Approval for uncovered options",
    asks="Each customer is approved to write uncovered options.",
    control="A checklist for each account, tested at every close and on every order.",
    page="paperwork",
)
def _uncovered(records: Records) -> Verdict:
    return _paperwork(records, "no_uncovered_approval", "the approval", "Record the approval, or close the account.")


@TOPIC.item(
    "no_disclosure",
    "Signed disclosure",
    asks="The customer receives and signs the risk disclosure by the first trade, and the firm records the date.",
    control="The signing date is compared with each account's first trade.",
    page="paperwork",
)
def _disclosed(records: Records) -> Verdict:
    remedy = "Obtain the signature. If it came late, note why on the account."
    return _paperwork(records, "no_disclosure", "a disclosure signed in time", remedy)


@TOPIC.item(
    "accounts.every_owner_signs",
    "Every owner's signature",
    asks="Every owner of an account signs the acknowledgement.",
    control="An account that lists its owners has no acknowledgement until the last of them has signed.",
    page="paperwork",
)
def _every_owner(records: Records) -> Verdict:
    owners = Owner.objects.filter(removed=False, account__closed=None, account__type__in=PORTFOLIO_TYPES)
    listed, unsigned = (
        set(it.values_list("account__number", flat=True)) for it in (owners, owners.filter(signed=None))
    )
    active = {it for it in unsigned if it in records.accounts and records.accounts[it].first_trade}
    return verdict(
        f"Owners are listed for {count(len(listed), 'account')}. For the rest, one date stands for every signature.",
        gap(active, f"In use with an owner who has not signed: {named(active)}.", "Obtain the signature."),
        attention(unsigned - active, f"An owner has yet to sign: {named(unsigned - active)}.", "Obtain it first."),
    )


@TOPIC.item(
    "accounts.options_rules",
    "The options rules",
    asks="The firm applies FINRA Rule 2360, on options, to its portfolio margin accounts.",
    control="Tenpoint does not test that rule. A manager records the firm's own evidence, such as its latest review.",
    page="approvals",
    needs_close=False,
)
def _options_rules(records: Records) -> Verdict:
    evidence = approvals_on(records.today).get(Kind.OPTIONS_RULES)
    if evidence is None:
        return verdict("", gap(True, "No evidence is on record.", "Record it under Approvals, with its document."))
    return verdict(
        f"The firm's evidence is dated {day(evidence.date)}, reference {evidence.reference}.",
        attention(not evidence.document, "No document is attached.", "Record it again with the document."),
        attention(records.today - evidence.date > _OLD_EVIDENCE, "It is over a year old.", "Record a current one."),
    )


@TOPIC.item(
    "disclosure_format",
    "Form of the disclosure",
    asks="The disclosure is the exchange's own form, or one like it that the exchange approved in writing beforehand.",
    control="The firm's statement is marked as a template until the approval is recorded.",
    page="approvals",
    needs_close=False,
)
def _form(records: Records) -> Verdict:
    remedy = "Record the approval. If the firm uses the exchange's own form, record that form here."
    return approval_verdict(records, Kind.DISCLOSURE_APPROVED, "The exchange's approval", remedy)


@TOPIC.item(
    "minimum_equity.unlisted",
    "Equity for unlisted derivatives",
    asks="A customer with unlisted derivatives keeps ${rules.minimum_equity.unlisted:,} of equity. "
    "Guarantees do not count. Broker-dealers are exempt, and so are futures exchange members as far as they hedge.",
    control="Every close sums each customer's equity, and calls for any shortfall.",
    page="calls",
    when=lambda it: provisions.admits_unlisted(it.rules),
)
def _minimum_equity(records: Records) -> Verdict:
    short, remedy = records.called("minimum_equity"), remedy_of("minimum_equity", records.rules)
    owed = sum(it.outstanding for n in short for it in records.accounts[n].calls if it.kind == "minimum_equity")
    return verdict(
        f"Open minimum equity calls total {money(owed)}.",
        attention(short, f"Below the minimum: {named(short)}.", f"To restore it, {remedy}."),
    )


TOPIC.item(
    "minimum_equity.by_monitoring",
    "Minimum equity",
    asks=lambda it: provisions.monitoring_minimum(it.rules, it.firm),
    control="Every close tests each account's own equity, and calls for any shortfall.",
    page="calls",
)(_minimum_equity)
TOPIC.item(
    "minimum_equity.every_account",
    "Minimum equity",
    asks=lambda it: provisions.every_account_minimum(it.rules),
    control="Every close sums each customer's equity, and calls for any shortfall.",
    page="calls",
)(_minimum_equity)


def _restoring(records: Records) -> str:
    terms = records.rules.minimum_equity
    return (
        f"A shortfall not restored{' by deposit' * terms.deposit_only} in {provisions.business_days(terms.due_days)} "
        f"limits {'opening orders to those' if terms.opening_only else 'the account to orders'} that lower "
        "the requirement."
    )


@TOPIC.item(
    "minimum_equity.due_days",
    "Restoring minimum equity",
    asks=_restoring,
    control="The close restricts the account, and the order check enforces it.",
    page="calls",
)
def _restored(records: Records) -> Verdict:
    late = records.called("minimum_equity", overdue=True)
    return verdict(
        f"{count(len(records.called('minimum_equity')), 'account')} on a minimum equity call; {len(late):,} past due.",
        attention(late, f"Restricted: {named(late)}.", "Confirm that order entry honors the restriction."),
    )


@TOPIC.item(
    "sub_account",
    "Separate accounts",
    asks="A portfolio margin account stands apart, and no other account guarantees it. Only the margin account above "
    "a sub-account may cover its deficit without a transfer.",
    control="Each account is margined alone, and a parent's excess is used once.",
    page="accounts",
)
def _separate(records: Records) -> Verdict:
    subs = Account.objects.filter(type__in=PORTFOLIO_TYPES, closed=None).exclude(parent=None).count()
    cover, stale = sum(it.cover for it in records.accounts.values()), records.flagged("stale_balance")
    return verdict(
        f"{count(len(records.accounts), 'account')} margined separately, with {count(subs, 'sub-account')}. "
        f"Parents cover {money(cover)}.",
        attention(stale, f"Relying on another account's old balance: {named(stale)}.", "Import the day's balances."),
    )


@TOPIC.item(
    "liquidate_or_transfer",
    "If the firm is in trouble",
    asks="A firm that is insolvent, in receivership, or out of financial compliance or unable to compute it, at once "
    "liquidates or transfers the accounts that hold index futures.",
    control="Recording the event lists every such account.",
    page="firm_events",
)
def _firm_event(records: Records) -> Verdict:
    events, listed = FirmEvent.objects.filter(ended=None).count(), records.flagged("liquidate_or_transfer")
    return verdict(
        f"{count(events, 'event')} of insolvency or noncompliance in force.",
        gap(listed, f"Still holding index futures: {named(listed)}.", "Liquidate or transfer them now."),
        attention(events and not listed, "An event is in force.", "Carry no index futures until it has ended."),
    )


@TOPIC.item(
    "accounts.security_futures_approval",
    "Approval for security futures",
    asks="A customer is approved for security futures before holding them.",
    control="Tested at every close and on every order.",
    page="paperwork",
    when=lambda it: it.rules.accounts.security_futures_approval,
)
def _security_futures(records: Records) -> Verdict:
    found = records.flagged("no_security_futures_approval")
    return verdict(
        f"{count(len(records.accounts), 'account')} checked.",
        gap(found, f"Held without the approval in {named(found)}.", "Record it, or move the positions out."),
    )


@TOPIC.item(
    "accounts.separate_cross_margin",
    "Cross-margin accounts",
    asks="Index futures are held in a separate cross-margin account, with its own signed acknowledgement.",
    control="Tested at every close and on every order.",
    page="paperwork",
    when=lambda it: it.rules.accounts.separate_cross_margin,
)
def _cross_margin(records: Records) -> Verdict:
    outside, unsigned = records.flagged("futures_outside_cross_margin"), records.flagged("no_cross_margin_disclosure")
    return verdict(
        f"{count(len(records.accounts), 'account')} checked.",
        gap(outside, f"Index futures are outside one in {named(outside)}.", "Move them to a cross-margin account."),
        gap(unsigned, f"No acknowledgement signed in time: {named(unsigned)}.", "Obtain the signature."),
    )
