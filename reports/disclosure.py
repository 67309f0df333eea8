"""The statement of what portfolio margin is and what it risks, with the acknowledgement that a customer signs."""

from decimal import Decimal

from accounts import books
from accounts.approvals import approvals_on
from accounts.calendar import today
from accounts.models.approvals import Approval
from accounts.models.customers import Account
from accounts.web import formats
from margin.rules.eligibility import monitoring_tier
from margin.rules.rulebook import Rulebook
from margin.sealing import rulebook_on
from margin.services.owners import owners_of
from reports import provisions
from reports.pdf.document import Document

BLANK = "_" * 44


def disclosure_statement(account: Account | None = None) -> bytes:
    firm = books.firm_settings()
    rules, approval = rulebook_on(), approvals_on(today()).get(Approval.Kind.DISCLOSURE_APPROVED)
    document = Document(
        "Portfolio margin disclosure statement",
        firm,
        subtitle=f"For account {account}" if account else "Read this before you trade in a portfolio margin account",
        footer=f"Form approved by the exchange on {formats.day(approval.date)}, reference {approval.reference}"
        if approval
        else "Template: not yet approved by the exchange",
        watermark="" if approval else "TEMPLATE",
    )
    if not approval:
        document.callout(
            "This is a template. It needs the exchange's written approval before it is given to any customer "
            f"({rules.cite('disclosure_format')})."
        )
    _method(document, rules)
    _risks(document, rules)
    _conditions(document, rules, monitoring_tier(firm, rules.minimum_equity))
    _trading(document, rules, rules.day_trading.in_force(today(), firm.day_trading_rules_until))
    _acknowledgement(document, account)
    if rules.accounts.separate_cross_margin:
        _cross_margin_acknowledgement(document)
    return document.render()


def _method(document: Document, rules: Rulebook) -> None:
    document.heading("What portfolio margin is")
    document.paragraph(
        "An ordinary margin account charges a set rate for each position or strategy. A portfolio margin account "
        "asks instead how much your positions could lose together. We group them by underlying stock or index, and "
        f"revalue each group at {2 * rules.ranges.steps} prices above and below the market. The largest loss is the "
        "margin for that group. Gains in some index groups may partly offset losses in related ones."
    )
    ranges = [(group.title, group.down, group.up) for group in rules.groups.values()]
    ranges += [("Narrow indexes", rules.ranges.narrow_index, rules.ranges.narrow_index)] * provisions.admits(
        rules, "narrow"
    )
    ranges += [("Single stocks", rules.ranges.equity, rules.ranges.equity)] * provisions.admits(rules, "equity")
    document.table(
        ["Underlying", "Largest fall tested", "Largest rise tested"],
        [(title, formats.percent(down, 0), formats.percent(up, 0)) for title, down, up in ranges],
        numeric=(1, 2),
        widths=(2, 1, 1),
    )
    document.paragraph(
        f"However well it is hedged, each option or future is charged at least ${rules.minimum.per_contract:g} times "
        "its multiplier, or a long option's value if that is less. Positions that do not qualify carry "
        "ordinary margin. We may require more than these amounts, and may raise what we require without notice."
    )
    if rules.minimum.raised:
        document.paragraph(provisions.raised_minimum(rules))


def _risks(document: Document, rules: Rulebook) -> None:
    document.heading("The risks")
    stock, calls = formats.percent(rules.ranges.equity, 0), rules.calls
    example = f" If you hold one stock on {stock} margin, a fall of {stock} takes all of your equity."
    meanwhile = f"Until you do, the account is restricted. {provisions.restricted(calls.while_open, False)} "
    orders = "an opening order only if it lowers" if calls.opening_only else "only orders that lower"
    habit = " A habit of meeting calls by selling may lead us to restrict the account."
    document.bullets(
        [
            "More leverage. Portfolio margin is often lower than ordinary margin, so the same equity can carry much "
            "larger positions." + example * bool(rules.admission.kinds.get("stock")),
            "Larger and faster losses. You can lose more than you deposited, within a single day, and you owe us "
            "whatever the account cannot pay. The loss on an uncovered call or a short sale has no limit.",
            f"Margin calls. If your equity is below the requirement{' at any time' * calls.at_any_time}, you must "
            f"make up the difference within {provisions.business_days(calls.due_days)}, or sooner if we ask. "
            f"{meanwhile * bool(calls.while_open)}Excess in another account does not count until it "
            "is transferred, unless this is a sub-account of that margin account. Guarantees never count.",
            f"Liquidation. If a call is not met in time, we will accept {orders} your requirement, and "
            "must close positions. We may do so earlier, without reaching you first, and we choose what to close."
            + habit
            * bool(rules.liquidation.on_practice),
            "The model has limits. The requirement comes from estimated prices over a limited range. Markets have "
            "moved further than that range in a day, volatility can jump, and a hedge can fail. The requirement is "
            "not the most that you can lose, and you may be unable to work it out in advance.",
            "Your requirement can rise sharply when a hedge expires, is exercised or is closed, even if prices do "
            "not move.",
        ]
    )


def _conditions(document: Document, rules: Rulebook, tier: Decimal) -> None:
    minimum = rules.minimum_equity
    document.heading("Who may have an account")
    document.paragraph(
        "You must be approved to write uncovered options, and the account cannot be an individual retirement account. "
        "We must have your signed acknowledgement no later than the day of your first trade."
        + " To hold security futures you must also be approved for them."
        * rules.accounts.security_futures_approval
    )
    orders = "an opening order only if it reduces" if minimum.opening_only else "only orders that reduce"
    short = (
        f"If you fall short and do not restore it{' by a deposit' * minimum.deposit_only} within "
        f"{provisions.business_days(minimum.due_days)}, we will accept {orders} risk."
    )
    if tier:
        document.heading("Minimum equity")
        document.paragraph(
            f"You must keep at least {formats.money(tier, 0)} of equity in this account, or "
            f"{formats.money(minimum.trading_away, 0)} if it trades through other firms. Your other accounts do not "
            f"count. Broker-dealers and futures exchange members are exempt. {short}"
        )
    if least := minimum.every_account:
        unless = ", unless you hold only stock options and security futures" * minimum.waived_for_stock_derivatives
        document.heading("Minimum equity")
        document.paragraph(
            f"You must keep at least {formats.money(least, 0)} of equity with us{unless}. Only accounts in identical "
            f"ownership count. Broker-dealers and futures exchange members are exempt. {short}"
        )
    if provisions.admits_unlisted(rules):
        document.heading("Unlisted derivatives")
        document.paragraph(
            "To hold over-the-counter options, forwards or swaps you must keep at least "
            f"{formats.money(minimum.unlisted, 0)} of equity with us, counting only accounts in identical ownership. "
            "Broker-dealers are exempt, and so are futures exchange members as far as they hedge index futures. "
            f"{short} These contracts can be hard to value and to close, and depend on the other party's ability "
            "to pay."
        )
    document.heading("Futures")
    document.paragraph(
        "We can carry index futures and options on them only while we, or an affiliate, are a clearing futures "
        "commission merchant. Futures settle in cash every day, so a loss is due at once even when a hedge has gained "
        "on paper. In a securities account they may not have the protection that a futures account gives if a broker "
        "fails. If we become insolvent, enter receivership, or cannot show that we meet the financial responsibility "
        "rules, we must immediately liquidate or transfer every account that holds them."
    )
    if rules.accounts.separate_cross_margin:
        document.paragraph("We carry them only in a separate cross-margin account, which has its own acknowledgement.")


def _trading(document: Document, rules: Rulebook, day_trading: bool) -> None:
    if rules.hedging:
        document.heading("Positions that must be hedged")
        document.paragraph(provisions.hedging_clock(rules.hedging))
    if rules.intraday and not day_trading:
        document.heading("Margin during the day")
        document.paragraph(
            f"With under {formats.money(rules.intraday.exempt_equity, 0)} of equity, you must cover your requirement "
            "throughout the day. If your trades or withdrawals leave you short, we will call for the largest deficit, "
            "even if it is gone by the close. You must deposit it within "
            f"{provisions.business_days(rules.intraday.due_days)}."
        )


def _cross_margin_acknowledgement(document: Document) -> None:
    document.page_break()
    document.heading("Cross-margin acknowledgement")
    document.facts([("Cross-margin account number", BLANK)])
    document.paragraph("Sign this as well if you will hold index futures or options on them. I confirm that:")
    document.bullets(
        [
            "I have read and understood what this statement says about futures.",
            "I understand that they are carried with my securities in a securities account, and may not have the "
            "protection of a futures account.",
            "I agree to the terms on which the firm provides a cross-margin account.",
        ]
    )
    for _ in range(2):
        document.signature(["Owner's signature", "Printed name", "Date"])


def _acknowledgement(document: Document, account: Account | None) -> None:
    document.page_break()
    document.heading("Acknowledgement")
    document.facts(
        [
            ("Account number", account.number if account else BLANK),
            ("Account title", (account and account.name) or BLANK),
        ]
    )
    document.paragraph("Every owner of the account must sign. By signing, I confirm that:")
    document.bullets(
        [
            "I received the portfolio margin disclosure statement, and I have read and understood it.",
            "I understand that I can lose more than I deposit, and that my positions can be closed without notice.",
            "The account is not an individual retirement account.",
            "I agree to the terms on which the firm provides a portfolio margin account.",
        ]
    )
    for name in [str(it) for it in (owners_of(account) if account else [])] or ["Printed name"] * 2:
        document.signature(["Owner's signature", name, "Date"])
    document.heading("For the firm's use", 2)
    document.signature(["Date delivered", "Date received, signed", "Received by"])
