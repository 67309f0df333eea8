"""Margin calls, liquidations and day trading."""

from accounts import storage
from accounts.web.formats import money
from margin import stored
from margin.call_desk import owing
from margin.call_register import all_calls, open_calls
from margin.call_words import intraday_call_terms
from margin.models.calls import CallExtension, CallLine
from margin.models.runs import Run
from margin.services.circumvention import all_findings, open_findings
from margin.services.liquidation_practice import findings_of, outcomes_of
from reports import provisions
from reports.readiness.items import Records, Topic, Verdict, attention, count, gap, named, verdict

TOPIC = Topic("Calls and surveillance")


def _call_terms(records: Records) -> str:
    terms = records.rules.calls
    text = f"A deficiency{' at any time' * terms.at_any_time} is met within {provisions.business_days(terms.due_days)}."
    if terms.while_open:
        text += f" Meanwhile: {provisions.restricted(terms.while_open, False)}"
    orders = "opening orders only if they" if terms.opening_only else "only orders that"
    return f"{text} After that the account takes {orders} lower its requirement, and the firm liquidates."


@TOPIC.item(
    "calls.due_days",
    "Margin calls",
    asks=_call_terms,
    control="Every close opens and ages calls, records how each was met, and restricts overdue accounts.",
    page="calls",
)
def _calls(records: Records) -> Verdict:
    states = list(all_calls(records.run).filter(kind="margin").values_list("state", flat=True))
    late = records.called("margin", overdue=True)
    waiting = records.called("margin") - late
    owed = sum(account.deficiency for account in owing(records.run).values())
    return verdict(
        f"{count(len(states), 'margin call')} so far: {states.count(CallLine.State.MET):,} met in time and "
        f"{states.count(CallLine.State.MET_LATE):,} late. {money(owed)} is outstanding.",
        gap(late, f"Overdue, and not yet liquidated: {named(late)}.", "Liquidate enough to end the deficiency."),
        attention(waiting, f"On call, and not yet due: {named(waiting)}.", "Collect by the due date."),
    )


@TOPIC.item(
    "liquidation.on_practice",
    "Meeting calls by liquidation",
    asks="The firm finds the customers who make a practice of liquidating to meet calls, and acts.",
    control=lambda it: (
        "Liquidations are counted for each account. A practice "
        + ("restricts it, and managers decide the case." if it.rules.liquidation.on_practice else "raises an alert.")
    ),
    when=lambda it: it.rules.liquidation.monitored,
    page="liquidations",
)
def _liquidations(records: Records) -> Verdict:
    recent, cases = findings_of(records.run)
    outcomes = outcomes_of(cases)
    waiting = [it.account.number for it in cases if outcomes.get(it.account.pk) in ("undecided", "part_signed")]
    return verdict(
        f"{count(recent, 'account')} with a recent liquidation; {len(outcomes):,} found to make a practice of it.",
        attention(waiting, f"Awaiting a manager's decision: {named(waiting)}.", "Uphold or waive the restriction.")
        if records.rules.liquidation.on_practice
        else attention(waiting, f"Making a practice of it: {named(waiting)}.", "Record the action on the alert."),
    )


@TOPIC.item(
    "extension",
    "Extensions of time",
    asks="More time is asked of the examining authority in writing, and only in extraordinary circumstances.",
    control="An extension cannot be recorded without the written request.",
    page="calls",
)
def _extensions(records: Records) -> Verdict:
    granted = list(CallExtension.objects.values_list("account__number", "request__digest"))
    lost = {number for number, digest in granted if not storage.is_intact(digest)}
    running = set(open_calls(records.run).filter(extended=True).values_list("account__number", flat=True))
    return verdict(
        f"{count(len(granted), 'extension')} on record.",
        gap(lost, f"The written request is missing or damaged for {named(lost)}.", "Restore it from a backup."),
        attention(running, f"Still open on extended time: {named(running)}.", "Collect by the new date."),
    )


@stored.per_run
def _pattern_day_traders(run: Run) -> int:
    return sum(bool(it.day_trading and it.day_trading.pattern_since) for it in stored.result_of(run).accounts.values())


@TOPIC.item(
    "day_trading.exempt_equity",
    "Day trading",
    asks="Day trading limits apply, hedges aside, unless an account keeps ${rules.day_trading.exempt_equity:,} and the "
    "firm monitors its risk during the day.",
    control="Every close replays the day's trades, counts day trades and tests buying power.",
    page="day_trading",
    when=lambda it: it.day_trading,
)
def _day_trading(records: Records) -> Verdict:
    patterns = _pattern_day_traders(records.run)
    called, unexplained = records.called("day_trade"), records.flagged("unexplained_trades", "unpriced_trades")
    return verdict(
        f"{count(patterns, 'pattern day trader')}; {count(len(called), 'account')} on a day trading call.",
        gap(
            not any(it.first_trade for it in records.accounts.values()),
            "No close has had any trades, so day trades cannot be counted.",
            "Add trades to the daily feed.",
        ),
        attention(called, f"On call: {named(called)}.", "Collect the deposit."),
        attention(
            unexplained, f"Trades are missing or unpriced in {named(unexplained)}.", "Complete the day's trades."
        ),
    )


@TOPIC.item(
    "circumvention",
    "Circumvention",
    asks="The firm watches for ways around the day trading limits.",
    control="Every close searches the trades and transfers, and a person reviews each finding.",
    page="circumvention",
    when=lambda it: it.day_trading,
)
def _circumvention(records: Records) -> Verdict:
    waiting = open_findings().count()
    return verdict(
        f"{count(all_findings().count(), 'finding')} so far.",
        gap(
            not any(it.first_trade for it in records.accounts.values()),
            "No close has had any trades to search.",
            "Add trades to the daily feed.",
        ),
        attention(waiting, f"{count(waiting, 'finding')} not yet reviewed.", "Agree with or dismiss each."),
    )


@TOPIC.item(
    "intraday.exempt_equity",
    "Margin for intraday risk",
    asks=lambda it: intraday_call_terms(it.rules),
    control="Every close replays the day's trades and transfers, and calls for the largest deficit.",
    page="calls",
    when=lambda it: not it.day_trading,
)
def _intraday_calls(records: Records) -> Verdict:
    late, unexplained = (
        records.called("intraday", overdue=True),
        records.flagged("unexplained_trades", "unpriced_trades"),
    )
    waiting = records.called("intraday") - late
    return verdict(
        f"{count(all_calls(records.run).filter(kind='intraday').count(), 'intraday call')} so far.",
        gap(
            not any(it.first_trade for it in records.accounts.values()),
            "No close has had any trades, so the day cannot be replayed.",
            "Add trades to the daily feed.",
        ),
        gap(late, f"Overdue: {named(late)}.", "Collect the deposit."),
        attention(waiting, f"On call, and not yet due: {named(waiting)}.", "Collect by the due date."),
        attention(
            unexplained, f"Trades are missing or unpriced in {named(unexplained)}.", "Complete the day's trades."
        ),
    )


@TOPIC.item(
    "hedging.days",
    "Unhedged positions",
    asks=lambda it: provisions.hedging_clock(it.rules.hedging) if it.rules.hedging else "",
    control="Every close looks for each position's hedge, and counts the days without one.",
    page="hedging",
)
def _hedged(records: Records) -> Verdict:
    late, entered = records.flagged("must_transfer"), records.flagged("entered_unhedged")
    running = records.flagged("unhedged") - late
    return verdict(
        f"{count(len(late | running), 'account')} on the clock.",
        gap(late, f"Out of time: {named(late)}.", "Transfer the positions out now."),
        gap(entered, f"Entered with no offset: {named(entered)}.", "Hedge or transfer the positions."),
        attention(running, f"Still within the time: {named(running)}.", "Have them hedged or transferred."),
    )
