"""Credit and market risk: the day-to-day items of the firm's risk analysis."""

from datetime import timedelta

from accounts.models.credit_files import CreditReview, FinancialStatement
from accounts.web.formats import day, moment, money, percent
from margin import stored
from margin.call_desk import owing
from margin.models.alerts import Alert
from margin.models.house import HouseRule
from margin.models.intraday import IntradayRun
from margin.models.limits import LimitBreach
from margin.rules.limits import FIRM
from margin.services.credit_files import newest_entries, supervised_customers
from margin.services.limit_usage import customers_without_limit, expiring_limits
from margin.services.risk_analysis import stored_analysis
from margin.services.stress import results_at, share_of_capital
from reports.models.exposure import DeliverySchedule, IssuedReport, ReportAcknowledgement
from reports.readiness.items import Records, Topic, Verdict, attention, count, gap, named, verdict
from reports.services.exposure import delivery_description

TOPIC = Topic("Risk analysis")
OLD_REPORT = timedelta(days=35)


@TOPIC.item(
    "credit_file",
    "Customers' documents and finances",
    asks="The firm obtains and reviews what it needs to judge how much credit to extend.",
    control="Each customer has a credit file with financial statements, a rating and a review date.",
    page="credit_files",
)
def _credit_files(records: Records) -> Verdict:
    codes = dict(supervised_customers().order_by().values_list("pk", "code"))
    reviews = newest_entries(CreditReview).values_list("customer_id", "next_review")
    customers, due = set(codes.values()), {codes[pk]: by for pk, by in reviews if pk in codes}
    stated = {codes.get(pk) for pk in FinancialStatement.objects.values_list("customer_id", flat=True)}
    never, late = customers - due.keys(), [code for code, by in due.items() if by < records.today]
    bare = due.keys() - stated
    return verdict(
        f"Of {count(len(customers), 'customer')} on the books today, {len(due) - len(late):,} with a current credit "
        "review.",
        gap(never, f"Never reviewed: {named(never, 'customer')}.", "Obtain their finances and record a review."),
        attention(late, f"Review overdue: {named(late, 'customer')}.", "Review them."),
        attention(bare, f"Reviewed with no financial statement: {named(bare, 'customer')}.", "Obtain one."),
    )


@TOPIC.item(
    "credit_limits",
    "Credit limits",
    asks="Limits are set, reviewed and approved for each customer, and across all of them.",
    control="One person proposes a limit and another approves it. Limits expire.",
    page="limits",
)
def _limits(records: Records) -> Verdict:
    limits, without = stored.policy_of(records.run.seal).limits, customers_without_limit(records.run)
    firm_wide, expiring = sum(limit.holder == FIRM for limit in limits), len(expiring_limits(records.today))
    return verdict(
        f"{count(len(limits), 'limit')} in force at this close, {firm_wide:,} of them firm-wide.",
        gap(without, f"No limit: {named(without, 'customer')}.", "Propose and approve one for each."),
        gap(not firm_wide, "There is no limit across all customers.", "Propose and approve a firm-wide limit."),
        attention(expiring, f"{count(expiring, 'limit')} about to expire.", "Review and renew."),
    )


@TOPIC.item(
    "intraday",
    "Monitoring during the day",
    asks="Credit exposure is monitored during the day as well as at its end.",
    control="The whole book is revalued on fresh prices, on a schedule or on demand.",
    page="intraday",
)
def _intraday(records: Records) -> Verdict:
    latest = IntradayRun.objects.order_by("-at").first()
    if latest is None:
        return verdict("", gap(True, "The book has never been revalued during a day.", "Schedule revaluations."))
    return verdict(
        f"{count(IntradayRun.objects.count(), 'revaluation')}; the latest, of {moment(latest.at)}, found "
        f"{count(latest.in_deficit, 'account')} in deficit.",
        attention(latest.date < records.run.date, "There was none on the day last closed.", "Check the schedule."),
    )


@TOPIC.item(
    "monitoring",
    "Reports to senior management",
    asks="Senior management gets reports of credit exposure, of a stated kind, scope and frequency.",
    control="Exposure reports are issued on a schedule, and managers acknowledge them.",
    page="exposure",
)
def _reported(records: Records) -> Verdict:
    latest = IssuedReport.objects.order_by("-last", "-id").first()
    scheduled = DeliverySchedule.objects.filter(enabled=True).exists()
    unscheduled = attention(not scheduled, "Delivery is not scheduled.", "Choose a frequency and recipients.")
    if latest is None:
        return verdict("", gap(True, "No exposure report has been issued.", "Issue one."), unscheduled)
    return verdict(
        f"{count(IssuedReport.objects.count(), 'report')} issued; the latest covers {latest.period}."
        + f" {delivery_description()}" * scheduled,
        gap(records.run.date - latest.last > OLD_REPORT, "That is over a month behind.", "Issue a current one."),
        unscheduled,
        attention(
            not ReportAcknowledgement.objects.filter(report=latest).exists(),
            "No manager has acknowledged the latest.",
            "Have one read and acknowledge it.",
        ),
    )


@TOPIC.item(
    "stress_tests",
    "Stress tests",
    asks=lambda it: (
        f"Market risk is stress tested for each account{' and in the aggregate' * it.rules.risk.aggregate_stress}."
    ),
    control="Every close revalues each account and the firm under each scenario.",
    page="stress",
)
def _stressed(records: Records) -> Verdict:
    results, incomplete = (
        [it.summary for it in results_at(records.run).values()],
        records.flagged("unpriced", "missing"),
    )
    if not results:
        return verdict("", gap(True, "This close has no stress results.", "Close the day again."))
    worst = max(results, key=lambda it: it.loss)
    return verdict(
        f"{count(len(results), 'scenario')} on {count(len(records.accounts), 'account')}. Customers lose most, "
        f"{money(worst.loss, 0)}, in “{worst.scenario.title}” (estimated).",
        attention(incomplete, f"The results are incomplete for {named(incomplete)}.", "Supply the missing data."),
    )


@TOPIC.item(
    "overall_risk",
    "The firm's overall risk",
    asks="The firm manages what this credit does to its own overall risk.",
    control="Stress losses and concentrations are set against net capital.",
    page="concentration",
)
def _overall(records: Records) -> Verdict:
    run, results = records.run, [it.summary for it in results_at(records.run).values()]
    if run.standing.net_capital is None or not results:
        return verdict("", gap(True, "Risk cannot be set against net capital.", "Enter net capital and close again."))
    worst, breaching = max(results, key=lambda it: it.unsecured), sum(bool(it.breach) for it in results)
    share = share_of_capital(run, worst.unsecured)
    return verdict(
        f"The largest stress loss beyond customers' equity is {money(worst.unsecured, 0)} (estimated)"
        + (f", {percent(share)} of net capital." if share is not None else "."),
        attention(share is None or share >= 1, "It would leave the firm no capital.", "Reduce the exposure."),
        attention(
            breaching,
            f"The limit on gross requirements would be breached in {breaching} of {count(len(results), 'scenario')}.",
            "Have management review the capital plan.",
        ),
    )


@TOPIC.item(
    "concentration",
    "Concentrated positions",
    asks="The firm monitors the credit exposure from concentrated positions, in each account and across all of them.",
    control="After each close, exposure is measured by underlying, sector and account, with the days to liquidate.",
    page="concentration",
    when=lambda it: it.rules.cite("concentration") != it.rules.cite("overall_risk"),  # a provision of its own
)
def _concentration(records: Records) -> Verdict:
    if stored_analysis(records.run) is None:
        return verdict("", gap(True, "Concentration has not been measured for this close.", "Run it from its page."))
    slow = Alert.objects.open().filter(kind="concentration").count()
    return verdict(
        f"Measured for {count(len(records.accounts), 'account')} at the close of {day(records.run.date)}.",
        attention(slow, f"{count(slow, 'open alert')} on positions that are slow to liquidate.", "Review each."),
    )


@TOPIC.item(
    "limit_response",
    "Response to an exceeded limit",
    asks="Management responds when a credit limit is exceeded.",
    control="Each breach has an owner, a recorded response and an age, and escalates.",
    page="limit_breaches",
)
def _responses(records: Records) -> Verdict:
    breaches = list(LimitBreach.objects.filter(state=LimitBreach.State.OPEN).prefetch_related("responses"))
    ignored = [f"No. {it.pk}" for it in breaches if not it.response]
    late = [f"No. {it.pk}" for it in breaches if it.response and it.response.due < records.today]
    running = [f"No. {it.pk}" for it in breaches if it.response and it.response.due >= records.today]
    ended = LimitBreach.objects.filter(state=LimitBreach.State.ENDED).count()
    return verdict(
        f"{count(len(breaches), 'breach', 'breaches')} open, and {ended:,} ended.",
        gap(not stored.policy_of(records.run.seal).limits, "With no limits, no breach can be seen.", "Set limits."),
        gap(ignored, f"No response to {named(ignored, 'open case')}.", "Have a manager record one."),
        gap(late, f"Past the date that management set: {named(late, 'case')}.", "Have a manager decide again."),
        attention(running, f"Answered, and still over the limit: {named(running, 'case')}.", "Follow it up."),
    )


@TOPIC.item(
    "house_margin",
    "Additional margin",
    asks="The firm decides when a customer must put up more, and says whether for its credit or its positions' risk.",
    control="House rules record their ground and need a second person's approval.",
    page="house_rules",
)
def _house(records: Records) -> Verdict:
    approved = HouseRule.objects.filter(state=HouseRule.State.APPROVED, ends=None)
    grounds = [rule.ground for rule in approved if rule.status_on(records.run.date) == "In force"]
    called = [number for number, account in owing(records.run).items() if account.house_call]
    return verdict(
        f"{count(len(grounds), 'house rule')} in force at the close of {day(records.run.date)}: "
        f"{grounds.count(HouseRule.Ground.CREDIT)} for creditworthiness, "
        f"{grounds.count(HouseRule.Ground.RISK)} for risk.",
        attention(
            not grounds, "No customer is asked for more than the rule's minimum.", "Decide whether any should be."
        ),
        attention(called, f"On a house call: {named(called)}.", "Collect it."),
    )
