"""The sections that give the firm's procedures and guidelines, item by item."""

from accounts.models.credit_files import CreditReview
from margin.call_words import intraday_call_terms, listed
from margin.engine.scenarios import VIX_DAYS
from margin.models.alerts import SEVERITIES
from margin.models.limits import BreachResponse
from margin.services.limit_usage import EXPIRY_NOTICE_DAYS
from margin.services.risk_analysis import SLOW_DAYS
from reports.methodology.content import Block, bullets, heading, paragraph, table
from reports.methodology.foundations import intraday_frequency
from reports.methodology.live import DELIVERY, HOUSE, LIMITS, OWN, STANDARD, Live
from reports.methodology.wording import count, days, pct, plain, recipients

MEASURES = {
    "Requirement": "The sum of the accounts' regulatory requirements",
    "Debit balance": "The sum of debit balances, with no netting of credits",
    "Gross value": "Long plus short market value",
    "Stress loss": "The losses in the worst standard stress scenario",
}


def credit_file(live: Live) -> list[Block]:
    rules, more = live.rules, ""
    if rules.accounts.security_futures_approval:
        cite = rules.cite("accounts.security_futures_approval")
        more += f" A customer must also be approved for security futures before holding them ({cite})."
    if rules.accounts.separate_cross_margin:
        more += (
            " Index futures are carried only in a separate cross-margin account, for which the customer signs a "
            f"second acknowledgement ({rules.cite('accounts.separate_cross_margin')})."
        )
    return [
        paragraph(
            f"Before trading, a customer must be approved for uncovered options "
            f"({rules.cite('no_uncovered_approval')}) and must have signed the disclosure statement "
            f"({rules.cite('no_disclosure')}). Individual retirement "
            "accounts are not eligible. The order check refuses an opening order that fails any of these conditions."
            + more
        ),
        paragraph(
            "Each customer has a credit file. It holds dated financial statements (net worth, liquid assets, assets "
            "under management, and whether audited), supporting documents and reviews. A review records its author, "
            f"a summary, the next review date and a rating: {', '.join(map(str, CreditReview.Rating.labels))}. "
            "Entries are never edited or removed. An overdue review raises an alert, as does a customer with no "
            "reviewed file. Reading: the rule sets no rating scale and no interval between reviews."
        ),
    ]


def credit_limits(live: Live) -> list[Block]:
    return [
        paragraph(
            "A limit caps one measure, either for a customer over all its portfolio margin accounts or across all "
            "customers. Limits for single customers are kept in the register of limits, and not in this document."
        ),
        table(
            {"Measure": 2, "Definition": 5, "Firm-wide limit": 4},
            [[name, MEASURES.get(name, ""), limit] for name, limit in live.configuration[LIMITS].items()],
        ),
        bullets(
            "One person proposes a limit with a reason, and a manager other than the proposer approves or rejects it. "
            "An administrator may import limits that were approved in another system; the import is audited.",
            "A temporary increase needs the same approval and must expire. The standing limit then returns.",
            f"Alerts warn from {pct(live.firm.limit_warning)} of a limit, {count(EXPIRY_NOTICE_DAYS, 'day')} before a "
            "standing limit expires with no successor, and when a customer has no limit.",
            "The order check refuses an order that takes the customer or the firm above a limit, or further above it.",
        ),
    ]


def monitoring(live: Live) -> list[Block]:
    return [
        paragraph(
            "Each close computes every account's equity, requirement and deficiency, and tests every limit in force. "
            f"Between closes, all accounts are revalued {intraday_frequency(live)}; see Intraday risk."
        ),
        paragraph(
            "The exposure report to senior management covers a day or a period. It opens with the gross "
            "requirement against net capital, what changed and what needs a decision. It then gives the largest "
            "customers, limit use and breaches, calls and deductions, stress results, concentration, surveillance "
            "findings and data quality. An issued report is frozen and names its close. Managers' acknowledgements "
            "are recorded."
        ),
        paragraph(live.configuration[DELIVERY]["Delivery"]),
    ]


def stress_tests(live: Live) -> list[Block]:
    columns: dict[str, float] = {"Scenario": 2, "What moves": 5}
    gap = f"In each account, the one name that costs it most gaps up or down by {pct(live.firm.name_gap)}"
    return [
        paragraph(
            "Each close revalues every account in full under the standard scenarios below, using the house model, "
            "which is not SEC-approved. The results give each account's gain or loss, and its equity and requirement "
            "afterwards. Unsecured exposure is the loss beyond an account's equity. It is summed for the firm with "
            "no netting between accounts."
        ),
        table(columns, [*live.configuration[STANDARD].items(), ("Largest name", gap)]),
        paragraph(
            "A change in volatility is relative to its level. The historical moves are unconfirmed. Reading: on a "
            f"historical day the VIX's move applies in full to options with up to {VIX_DAYS} days left, and fades "
            "beyond that; a day that predates the VIX borrows its worst move. A class moves as one. Volatility "
            "products take the change in volatility, not the market's move, and bonds take rates and credit spreads. "
            "Money funds and exchange rates do not move. Each result lists the positions that it could not move."
        ),
        heading("The firm's own scenarios"),
        table(columns, live.configuration[OWN].items(), "The firm has defined none."),
    ]


def independent_review(live: Live) -> list[Block]:
    return [
        paragraph(
            "Each review of these procedures by an independent unit is recorded, with its findings and the date by "
            "which each is to be put right. The reviewer works under the auditor's role, and can run two tests "
            "without the help of those under review:"
        ),
        bullets(
            "Replay recomputes any past close from its sealed inputs, and checks it to the cent.",
            "Verification checks the audit trail and every stored file for alteration or removal.",
        ),
        paragraph("The result of each test is kept, and a failure raises a critical alert."),
    ]


def overall_risk(live: Live) -> list[Block]:
    rules, capital = live.rules, live.rules.capital
    deducted = ", after deductions for unmet calls" * (rules.calls.deduction_days is not None)
    return [
        paragraph(
            f"The gross requirement of all portfolio margin accounts may not exceed {capital.multiple} times net "
            f"capital{deducted} ({rules.cite('capital.multiple')}). An alert warns above "
            f"{plain(live.firm.warning_leverage)} times. With no net capital figure the result is unknown, never a "
            "pass. Reading: incomplete figures can start a breach, but cannot end one."
        ),
        paragraph(
            "A breach, intraday or at a close, needs immediate notice to "
            f"{recipients(list(capital.notice_to), capital.authority)} "
            f"({rules.cite('capital.notice_to')}). The system drafts the notice and never transmits it. A manager "
            f"approves it, and staff send it and record when and how. After {days(capital.grace_days)} in breach, no "
            f"account may be opened until a close in compliance ({rules.cite('capital.grace_days')})."
        ),
        paragraph(
            "Each stress scenario sets unsecured exposure against net capital, and repeats the test above twice: with "
            "calls unmet, and with calls met. Reverse stress tests search for the moves that would exhaust an "
            "account's equity or put the firm in breach. The firm's own positions are outside these computations."
        ),
    ]


def limit_response(live: Live) -> list[Block]:
    firm = live.firm
    choices = listed(str(label).lower() for label in BreachResponse.Decision.labels).replace(" and ", " or ")
    waits = [[it.capitalize(), days(getattr(firm, f"escalate_{it}_days"))] for it in SEVERITIES]
    return [
        paragraph(
            "Use above a limit at a close is a breach. It raises an alert, of high severity for a customer and "
            "critical for the firm, which staff assign to an owner. A manager records the response, with a reason and "
            f"a date: {choices}. The breach stays listed, with its age, until a close within the limit or without "
            "that limit, even if its alert is resolved."
        ),
        paragraph(
            "Any open alert is escalated to the managers once its deadline has passed, or after the time below. "
            f"Where email is set up, the owner is always told. Analysts are told of unowned alerts from "
            f"{firm.mail_analysts_from} severity, and managers of alerts from {firm.mail_managers_from} severity and "
            "of every escalation."
        ),
        table({"Severity": 1, "Escalated when open for": 2}, waits),
    ]


def house_margin(live: Live) -> list[Block]:
    return [
        paragraph(
            "The firm collects more than the regulatory requirement through house rules: a wider range, a "
            "concentration charge, a liquidity add-on, or an add-on for one customer. Each proposal states its "
            "ground, which is either the customer's creditworthiness or the risk of the positions. Its effect on each "
            "account is previewed, and a manager other than the proposer decides."
        ),
        paragraph(
            f"A shortfall is a house call, due in {count(live.firm.house_call_days, 'business day')}. Once overdue it "
            f"restricts {'no' if live.firm.house_call_restriction == 'none' else 'the'} account. It is never deducted "
            "from net capital. Rules for single customers are kept in the register of house rules. Those for all "
            "customers are:"
        ),
        table({"Rule": 1, "Terms": 1}, live.configuration[HOUSE].items(), "None is in force."),
    ]


def concentration(live: Live) -> list[Block]:
    return [
        paragraph(
            "Delta-equivalent exposure is measured by underlying and by sector across all customers, and set against "
            "net capital. Nothing nets between accounts. Accounts are ranked by their largest name against their "
            "equity, and customers by their loss, over all their accounts, if one name gaps. A fund counts as its "
            "own underlying, and a bond at its value. These figures are estimates."
        ),
        paragraph(
            f"Days to liquidate assume that the firm can trade {pct(live.firm.volume_share)} of a name's average daily "
            f"volume. A name that would take more than {count(SLOW_DAYS, 'day')} raises an alert. Where volume is not "
            "known, the days are shown as unknown."
        ),
    ]


def intraday(live: Live) -> list[Block]:
    extent = {"full": "full", "partial": "partial", "none": "absent"}[live.firm.intraday_monitoring]
    rules, calls = live.rules, []
    if rules.calls.at_any_time:
        calls.append(
            "A deficiency that a revaluation finds is a margin call from that moment, and starts that day's clock "
            f"({rules.cite('calls.at_any_time')}). It stays on record even if it is cured before the close."
        )
    if rules.intraday:
        calls.append("Once the day-trading rules end, this applies. " * live.day_trading + intraday_call_terms(rules))
    return [
        paragraph(
            f"The firm records its intraday monitoring as {extent}. A revaluation runs {intraday_frequency(live)}. It "
            "starts from the latest close, adds the trades and transfers received since, and takes the latest prices "
            "received. Options with no fresh value are priced by the house model, so the figures are estimates."
        ),
        paragraph(
            "It raises alerts for an account whose equity is below its requirement, for an exceeded limit, and when "
            "the firm nears or passes its net capital limit. A breach of that also drafts the notice. Each close "
            "then replays the day's trades and transfers in time order, to find each account's largest deficit."
        ),
        *map(paragraph, calls),
    ]


def management_review(live: Live) -> list[Block]:
    feed = listed(live.schedule.required)
    return [
        paragraph(
            "Management periodically reviews the firm's credit extension for consistency with these guidelines. It "
            "also determines whether the necessary data is accessible on time, and whether the systems can capture, "
            "monitor, analyze and report it. Each review is recorded with its conclusions."
        ),
        paragraph(
            f"A day's feed is complete when its {feed} have arrived. It is due "
            f"{count(live.schedule.due_minutes, 'minute')} after the session ends. While the automatic schedule is on, "
            "each day's deadline and time of completion are kept as evidence for this review."
        ),
    ]
