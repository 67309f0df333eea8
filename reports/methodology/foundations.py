"""The opening sections: scope, computations, frequencies and records."""

from accounts.calendar import today
from margin.call_words import intraday_call_terms, listed, no_day_trading_rules
from margin.capital_words import BASES, crossing, notice_due
from reports import provisions
from reports.methodology.content import Block, bullets, callout, heading, paragraph, table
from reports.methodology.live import Live
from reports.methodology.wording import count, days, pct, signed, span, usd


def scope(live: Live) -> list[Block]:
    rules = live.rules
    return [
        paragraph(
            f"This is the written risk analysis methodology of {live.firm.name or 'the firm'} under "
            f"{rules.cite('methodology')}. It sets out how the firm measures and monitors the risk to its capital "
            "from its customers' portfolio margin accounts over a range of market movements. It covers every such "
            f"account. The firm applies {rules.title}."
        ),
        paragraph(
            "The firm runs these controls in Tenpoint, its supervision system. Each section describes the system as "
            "it was configured when this version was drawn up. The firm's own procedures follow under that heading. "
            "“Reading” marks an interpretation where the rule is silent, and “unconfirmed” a value known only "
            "second-hand. Appendix A lists every rule value with its source, and Appendix B every setting."
        ),
        paragraph(
            "One person proposes each version and a different person, a manager, approves it. It is then frozen. "
            "Its filing with the designated examining authority (DEA) and its submission to the SEC are recorded. "
            "Any departure of the configuration from the approved version raises an alert that says what changed."
        ),
    ]


def people(rows: list[tuple[str, str, str]]) -> list[Block]:
    return [
        table({"Name": 3, "Title": 3, "Responsible for": 6}, rows, "The firm has not yet named anyone."),
        paragraph(
            "Each user has one role. Analysts import data, close the day, work alerts and make proposals. Managers "
            "also approve proposals and respond to breaches. Administrators also manage users and settings. Auditors "
            "can read and export every record, and can change no figure. Nobody can approve their own proposal."
        ),
    ]


def computations(live: Live) -> list[Block]:
    rules, firm = live.rules, live.firm
    ranges = [[it.title, span(it), pct(it.offset)] for it in rules.groups.values()]
    for basis, title, move, offset in (
        ("narrow", "Narrow indexes", rules.ranges.narrow_index, f"Up to {pct(rules.offsets.narrow_index)}"),
        ("equity", "Each other stock or fund", rules.ranges.equity, "None"),
    ):
        if provisions.admits(rules, basis):
            ranges.append([title, f"{signed(-move)} to {signed(move)}", offset])
    leveraged = (
        "moves by its leverage times the move of its class" if rules.admission.leveraged_funds else "is not admitted"
    )
    raised = (
        f" {provisions.raised_minimum(rules)[:-1]} ({rules.cite('minimum.raised')})." if rules.minimum.raised else ""
    )
    converts = f" A convertible's conversion loss is added ({rules.cite('conversion_loss')})."
    markets = ", ".join(f"{pct(offset)} in the {name} market" for name, offset in rules.offsets.markets.items())
    return [
        heading("The margin requirement"),
        paragraph(
            f"Positions on one underlying form a class. Each is revalued at {rules.ranges.steps} equal steps down and "
            f"{rules.ranges.steps} up, over the ranges below ({rules.cite('ranges.steps')}). A leveraged fund "
            f"{leveraged}. OCC's narrower ranges for some funds are "
            f"{'used' if firm.narrower_ranges else 'not used'}, and its lower minimums are "
            f"{'used' if firm.occ_minimums else 'not used'}."
        ),
        table({"Product group": 5, "Range": 3, "Offset within the group": 3}, ranges),
        bullets(
            "Gains and losses within a class net in full at each point. Between classes, a gain offsets a loss at "
            f"the rate above, and between broad-index groups at {markets or 'no rate'} ({rules.cite('offsets')}). "
            "Reading: only the gain that covers a loss is discounted.",
            f"Each option, warrant, future and unlisted contract has a minimum of {usd(rules.minimum.per_contract)} "
            f"times its multiplier, and a long option or warrant no more than its value "
            f"({rules.cite('minimum.per_contract')}).{raised}",
            "A class requires the greater of its worst loss and its minimum. Classes that offset require their worst "
            "loss after offsets, plus the excess of each minimum over its own class's worst loss, and at least the "
            "sum of the minimums. Reading: one class's loss cannot absorb another's minimum.",
            f"Positions not admitted carry the strategy rates in Appendix A ({rules.cite('other_positions')}"
            "), or the firm's if higher. Spreads, straddles and stock with options are grouped for the lowest total."
            f"{converts if rules.admission.kinds.get('convertible') else ''}",
            f"Equity is long market value, less short market value, plus cash ({rules.cite('equity')}).",
        ),
        heading("Theoretical values and the house model"),
        paragraph(
            f"The requirement uses supplied theoretical values wherever the feed has them "
            f"({rules.cite('theoretical_values')}). The house model fills gaps, and drives stress and intraday "
            "figures. It uses Black-Scholes-Merton for European options, Black-76 on futures, and finite differences "
            "for early exercise and cash dividends. Volatility is implied from the option's price; failing that, it "
            f"is the supplied one, the neighboring strikes', what half a cent of time value implies, or the default "
            f"of {pct(firm.default_volatility)}. A long option never loses more than its mark. An index with no stated "
            "yield takes its forward from put-call parity, and a VIX option is priced on its own expiry's forward. "
            f"Without a rate curve, the interest rate is {pct(firm.default_rate)}. An option marked more than "
            f"{pct(firm.mark_tolerance)} from the supplier's price is reported, unless the gap is only a few cents."
        ),
        callout(
            "The house model is not SEC-approved, and it is not OCC's model. Every figure that rests on it is "
            "labeled as estimated."
        ),
        heading("Missing data"),
        paragraph(
            "A missing price is never taken as zero: the last one known is used and flagged. When it is more than "
            f"{days(rules.prices.stale_days)} old, when a price is suspect, or when an account drops out of the feed, "
            "the account and the firm's totals are marked incomplete, and no margin call on the account is reduced. "
            f"A stock, fund or index is suspect at {rules.prices.suspect_factor:g} times its last close, or as far "
            "below it, until a person confirms or corrects it."
        ),
        paragraph(
            "Each day starts from the prior close, after expiries, assignments and declared corporate actions. None of "
            "these counts as the customer's trading or restarts a call. No contract hedges anything after its expiry."
        ),
        heading("Calls and surveillance"),
        *_calls(live),
    ]


def _calls(live: Live) -> list[Block]:
    rules, calls = live.rules, live.rules.calls
    text = (
        f"An account whose requirement exceeds its equity {'at any time' if calls.at_any_time else 'at a close'} is "
        f"called for the difference, which is due within {days(calls.due_days)} ({rules.cite('calls.due_days')})."
    )
    if calls.deduction_days is not None:
        text += (
            f" What is unmet after {days(calls.deduction_days)} is deducted from net capital until it is met "
            f"({rules.cite('calls.deduction_days')})."
        )
    if calls.while_open:
        text += f" An open call restricts the account at once. {provisions.restricted(calls.while_open, False)}"
    text += (
        f" An overdue call restricts the account. {provisions.restricted(calls.when_overdue, calls.opening_only)} "
        "Reading: a market recovery pays the newest call first, and a customer's deposit or trade the oldest, so "
        "that price swings cannot reset a deadline. An extension is requested in writing, and moves the deadline only "
        f"once a manager records that it was granted ({rules.cite('extension')})."
    )
    if calls.longest_days:
        text += f" A call still open after {days(calls.longest_days)} is flagged ({rules.cite('calls.longest_days')})."
    blocks = [paragraph(text), paragraph(_minimum_equity(live)), paragraph(f"{_day_trading(live)} {_practice(live)}")]
    if rules.hedging:
        clock = f"Each close runs the hedging clock ({rules.cite('hedging.days')})."
        blocks.append(paragraph(f"{clock} {provisions.hedging_clock(rules.hedging)}"))
    return blocks


def _minimum_equity(live: Live) -> str:
    rules, terms, told = live.rules, live.rules.minimum_equity, []
    if terms.every_account:
        told.append(f"{provisions.every_account_minimum(rules)[:-1]} ({rules.cite('minimum_equity.every_account')}).")
    if terms.by_monitoring:
        tiers = provisions.monitoring_minimum(rules, live.firm)
        told.append(f"{tiers[:-1]} ({rules.cite('minimum_equity.by_monitoring')}).")
    if provisions.admits_unlisted(rules):
        cite = rules.cite("minimum_equity.unlisted")
        told.append(f"A customer with unlisted derivatives needs equity of {usd(terms.unlisted)} ({cite}).")
    cure = "Only a deposit restores it" if terms.deposit_only else "A deposit or a market gain restores it"
    return (
        f"{' '.join(told)} Broker-dealers are exempt, and so are futures exchange members, except for unlisted "
        f"derivatives that hedge no index future. A shortfall is called, and is due within {days(terms.due_days)} "
        f"({rules.cite('minimum_equity.due_days')}). {cure}. After that the account is restricted. "
        f"{provisions.restricted(terms.when_overdue, terms.opening_only)}"
    )


def _day_trading(live: Live) -> str:
    rules, firm = live.rules, live.firm
    if why := no_day_trading_rules(rules, today(), firm.day_trading_rules_until):
        return f"{why} {intraday_call_terms(rules)}".strip()
    return (
        "Each close applies the day-trading terms in Appendix A, and looks for their circumvention across accounts "
        f"({rules.cite('circumvention')}). {provisions.repeal(rules, firm)}"
    ).strip()


def _practice(live: Live) -> str:
    terms, firm = live.rules.liquidation, live.firm
    if not terms.monitored:
        return "The rule says nothing of meeting calls by liquidation."
    follows = "restricts the account" if terms.on_practice else "raises an alert and brings no restriction"
    return (
        f"Calls met by liquidation are counted: {firm.liquidation_count} within "
        f"{count(firm.liquidation_months, 'month')} are treated as a practice, which {follows} "
        f"({live.rules.cite('liquidation.on_practice')}). Calls caused by the market alone are not counted."
    )


def intraday_frequency(live: Live) -> str:
    if live.schedule.enabled and live.schedule.intraday_minutes:
        return f"every {count(live.schedule.intraday_minutes, 'minute')} during the session, and on request"
    return "on request"


def frequency(live: Live) -> list[Block]:
    schedule = live.schedule
    how = (
        "The automatic schedule is on. It imports files as they arrive, closes each day once its feed is complete, "
        f"and raises an alert if the feed is not complete {count(schedule.due_minutes, 'minute')} after the session."
        if schedule.enabled
        else "The automatic schedule is off. Staff import each day's files, and start each close and each intraday "
        "revaluation themselves."
    )
    daily, rules = "At the close of each business day", live.rules
    figures = ["Requirement", "equity", "calls", *["capital deductions"] * (rules.calls.deduction_days is not None)]
    checks = ["Stress tests", "house margin"]
    checks += ["day trading"] if live.day_trading else ["intraday calls"] * bool(rules.intraday)
    checks += ["liquidations"] * rules.liquidation.monitored + ["the hedging clock"] * bool(rules.hedging)
    return [
        paragraph(f"Business days are NYSE sessions, and times are New York's. {how}"),
        table(
            {"Computation": 3, "When": 2},
            [
                [listed(figures), daily],
                ["Gross requirement against net capital", f"{daily}, and intraday"],
                ["Net capital against its early-warning lines", f"{daily}, intraday, and under stress"],
                ["Use of credit limits", f"{daily}, and intraday except for stress limits"],
                [listed(checks), daily],
                ["Concentration and reverse stress tests", "After the latest close; for earlier ones on request"],
                ["Intraday revaluation", intraday_frequency(live).capitalize()],
                ["Effect of an order on margin, restrictions and limits", "For each order sent to the order check"],
            ],
        ),
    ]


def records(live: Live) -> list[Block]:
    deductions = "deductions, " * (live.rules.calls.deduction_days is not None)
    return [
        table(
            {"Record": 1, "What is kept": 3},
            [
                ["Source files", "Each imported file as received, identified by its SHA-256 checksum"],
                ["Closes", "Inputs, rule values, settings and results. A correction adds a version and keeps the old"],
                ["Calls", f"Cause, amount, deadline, how and when met, {deductions}extensions and letters"],
                ["Customers", "Approvals, disclosures, financial statements, credit reviews, documents and notes"],
                ["Limits and house rules", "Each proposal with its reason and decision; each breach and response"],
                ["Alerts and notices", "Owner, history and resolution; each notice's approval and transmission"],
                ["Reports and reviews", "Issued reports and their acknowledgements; reviews and their findings"],
                ["Audit trail", "Who changed what and when. It is append-only, and each entry is chained to the last"],
            ],
        ),
        paragraph(
            "Findings that need a person enter one queue of alerts, ordered by deadline. A person can resolve an "
            "alert only by giving a reason, and doing so changes no figure, call or restriction."
        ),
        *_retention(live),
    ]


def _retention(live: Live) -> list[Block]:
    rules, terms = live.rules, live.rules.retention
    if terms is None:
        return []
    long = [count(terms.years, "year"), rules.cite("retention.years")]
    short = [count(terms.short_years, "year"), rules.cite("retention.short_years")]
    return [
        heading("Retention"),
        table(
            {"Record": 6, "Kept for at least": 2, "Source": 4},
            [
                ["Source files, closes, calls and extensions", *long],
                ["Customers' paperwork and credit files, from the closing of the account", *long],
                ["Limits, house rules, alerts, reports, reviews, filings and the audit trail", *long],
                ["This methodology, from the day that a version is replaced", *long],
                ["Call letters, extension requests and notices", *short],
                ["Net capital figures and the tests made on them", *short],
            ],
        ),
        paragraph(
            "Reading: a record with no shorter period of its own takes the longer one. Tenpoint deletes none of "
            "these, but it is not write-once storage, and does not by itself meet 17 CFR 240.17a-4(f). The firm is "
            "responsible for the copies and undertakings that the rule requires."
        ),
    ]


def early_warning(live: Live) -> list[Block]:
    rules = live.rules
    return [
        paragraph(
            "Net capital, after the deduction for unmet calls, is tested against each line below for which the firm "
            f"has given its figure ({rules.cite('early_warning')}). Crossing one, at a close or intraday, drafts a "
            "notice, which is approved and recorded as a breach notice is."
        ),
        table(
            {"Line": 3, "Notice is due": 1},
            [
                [crossing(code, rules.capital).capitalize(), notice_due(code, rules.capital).capitalize()]
                for code in BASES
            ],
        ),
    ]
