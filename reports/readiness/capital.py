"""The limit against net capital, its notice, and the deduction."""

from datetime import timedelta

from accounts.models.books import NetCapital
from accounts.web.formats import day, local, money, times
from margin.call_desk import owing
from margin.capital_words import TEN_TIMES, crossing
from margin.services.ten_times import breach_episodes, capital_left
from reports.models.notices import UNSENT, Notice, addressees, names_authority
from reports.readiness.items import Records, Topic, Verdict, attention, count, gap, named, verdict
from reports.services.weekly_data import weeks

TOPIC = Topic("Net capital")
OLD_CAPITAL = timedelta(days=35)


@TOPIC.item(
    "capital.multiple",
    "Limit on gross requirements",
    asks="Gross requirements stay within {rules.capital.multiple} times net capital. After "
    "{rules.capital.grace_days} business days above it, the firm opens no new accounts.",
    control="Every close and intraday revaluation makes the test, and a lasting breach blocks new accounts.",
    page="ten_times",
)
def _limit(records: Records) -> Verdict:
    run, standing = records.run, records.run.standing
    if standing.net_capital is None:
        return verdict("", gap(True, "There is no net capital figure, so the test cannot be made.", "Enter it."))
    entered = NetCapital.objects.filter(date__lte=run.date).order_by("-date").values_list("date", flat=True).first()
    overlong = [day(it.began) for it in breach_episodes() if it.cured and it.closes > records.rules.capital.grace_days]
    ratio = f", or {times(standing.leverage, 2)}" if standing.leverage is not None else ""
    after = " after the deduction" if standing.deduction else ""
    return verdict(
        f"{money(standing.gross_requirement)} against net capital of {money(capital_left(standing))}{after}{ratio}.",
        gap(
            standing.verdict == "breach",
            f"In breach since {day(standing.breach_began)}.",
            "Add capital or reduce requirements.",
        ),
        attention(standing.verdict == "warning", "Above the firm's own warning level.", "Plan for more capital."),
        attention(not standing.complete, "The total is incomplete, and could hide a breach.", "Supply the data."),
        attention(
            entered and run.date - entered > OLD_CAPITAL,
            f"The net capital figure dates from {day(entered)}.",
            "Enter a current one.",
        ),
        attention(
            overlong,
            f"An earlier breach outlasted the days allowed (from {'; '.join(overlong)}).",
            "Be ready to show that no account was opened meanwhile.",
        ),
    )


@TOPIC.item(
    "capital.notice_to",
    "Notice of a breach",
    asks=lambda it: f"Any breach is reported at once to the SEC and {it.rules.capital.authority or 'the DEA'}.",
    control="A breach drafts the notice. A manager approves it, and each copy sent is recorded.",
    page="notices",
)
def _notice(records: Records) -> Verdict:
    notices = list(Notice.objects.filter(topic=TEN_TIMES).prefetch_related("transmissions"))
    sent = [it for it in notices if it.state == Notice.State.SENT]
    unsent = [f"No. {it.pk}" for it in notices if it.state in UNSENT and not it.removed and not it.same_as_id]
    # A close's figures are known by the next business morning.
    late = [
        f"No. {it.pk}"
        for it in sent
        if max(local(copy.sent_at).date() for copy in it.transmissions.all())
        > records.firm.calendar.shift(it.finding.day, 1)
    ]
    blank = [label for _, label, address in addressees(records.rules.capital, records.firm) if not address]
    authority, dea = records.rules.capital.authority, records.firm.dea.strip()
    return verdict(
        f"{count(len(breach_episodes()), 'breach', 'breaches')} at a close; {count(len(sent), 'notice')} sent.",
        gap(unsent, f"Not yet sent to every recipient: {named(unsent, 'notice')}.", "Approve and send now."),
        attention(late, f"Sent after the next business day: {named(late, 'notice')}.", "Note the reason."),
        attention(blank, f"No address is on file for: {'; '.join(blank)}.", "Complete the firm's profile."),
        attention(
            authority and dea and not names_authority(dea, authority),
            f"The rule sends the notice to {authority}, and the firm's profile names another examining authority.",
            "Correct the firm's profile. Until then that copy has no street address.",
        ),
    )


@TOPIC.item(
    "early_warning",
    "Early warning",
    asks="The SEC and the examining authority are told when net capital, after the deduction for unmet calls, falls "
    "under its minimum or nears it, or is too small against aggregate debits or indebtedness.",
    control="Every close and live revaluation tests each line whose figure the firm gives, and drafts its notice.",
    page="ten_times",
)
def _early_warning(records: Records) -> Verdict:
    standing = records.run.standing
    tested = {line.code for line in standing.capital_lines}
    crossed = "; ".join(crossing(code, records.rules.capital) for code in standing.capital_warnings)
    waiting = Notice.objects.filter(state__in=UNSENT, removed=False, same_as=None).exclude(topic=TEN_TIMES)
    unsent, enter = [f"No. {it.pk}" for it in waiting], "Enter it with net capital."
    return verdict(
        f"{count(len(tested), 'line')} tested at this close; {len(standing.capital_warnings)} crossed.",
        gap(unsent, f"Not yet sent to every recipient: {named(unsent, 'notice')}.", "Approve and send now."),
        gap("below_minimum" in standing.capital_warnings, "Net capital is under its minimum.", "Add capital now."),
        attention(crossed, f"The firm has {crossed}.", "Add capital, or collect the unmet calls."),
        attention("below_minimum" not in tested, "The required minimum is not on record.", enter),
        attention(
            not tested & {"debits_5", "indebtedness_1200"},
            "Neither aggregate debit items nor aggregate indebtedness is on record.",
            "Enter the one that the firm's method uses.",
        ),
    )


@TOPIC.item(
    "deduction",
    "Deduction for unmet calls",
    asks="Margin not obtained by T+{rules.calls.deduction_days} is deducted from net capital until it is. The "
    "deduction does not replace collecting it.",
    control="Every close computes the deduction call by call, and takes it before testing the limit.",
    when=lambda it: it.rules.calls.deduction_days is not None,
    page="ten_times",
)
def _deduction(records: Records) -> Verdict:
    standing = records.run.standing
    deducted = [number for number, account in owing(records.run).items() if account.deduction]
    return verdict(
        f"{money(standing.deduction)} is deducted at this close.",
        gap(standing.net_capital is None, "There is no net capital figure to deduct from.", "Enter it."),
        attention(deducted, f"It arises in {named(deducted)}.", "Carry it into the firm's net capital computation."),
    )


@TOPIC.item(
    "weekly_data.required",
    "Weekly data",
    asks="The firm files portfolio margin data as of each {rules.weekly_data.as_of}'s close by the next "
    "{rules.weekly_data.due}.",
    control="Each deadline enters the work queue. An extract of the close is frozen, and the filing is recorded.",
    page="weekly_data",
)
def _weekly_data(records: Records) -> Verdict:
    required = [week for week in weeks() if week.required]
    overdue, late = ([str(it.as_of) for it in required if it.state == state] for state in ("overdue", "filed_late"))
    return verdict(
        f"Filings are recorded for {sum(bool(it.filed) for it in required):,} of {count(len(required), 'week')}.",
        gap(overdue, f"Past due with no filing on record: {named(overdue, 'week')}.", "File, and record it."),
        attention(late, f"Filed late: {named(late, 'week')}.", "Be ready to explain why."),
    )
