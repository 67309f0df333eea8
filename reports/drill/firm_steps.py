"""The steps that follow the firm's net capital."""

from accounts.web.formats import day, money
from reports.drill.account_steps import BUY, orders_grid
from reports.drill.notice import recipients, undertaking
from reports.drill.run import Drill, borrower
from reports.drill.step import Grid, Step, add_limit_chart, counted, dated, days_grid, limit_sums


def deduction(drill: Drill) -> Step:
    days = drill.rules.calls.deduction_days
    step = Step("deduction", "The deduction", ("Ten-times test", "ten_times"), [])
    if days is None:
        step.headline = "This rulebook deducts nothing from net capital for an unmet call."
        return step
    words = f"What is unmet {counted(days)} after a call is deducted from the firm's net capital until it is met."
    step.rules = [(drill.rules.cite("calls.deduction_days"), words)]
    closed = drill.first(lambda each: each.result.firm.deduction)
    if closed is None:
        step.headline = "Nothing is deducted from net capital."
        called = drill.first(lambda each: borrower(each).deficiency)
        step.found = ["The call was met first. Choose a later deposit to see one." if called else "There was no call."]
        return step
    firm, capital = closed.result.firm, drill.choice.capital
    step.date = closed.result.date
    step.headline = f"{money(firm.deduction, 0)} comes out of the firm's net capital on {dated(drill, closed)}."
    step.found = [
        f"The call is still unmet. Each dollar deducted lowers the limit by {money(drill.rules.capital.multiple, 0)}."
    ]
    unmet = [call for account in closed.result.accounts.values() for call in account.calls if call.deducted]
    step.sums = [
        (
            "Deduction",
            " + ".join(f"{money(call.outstanding)} unmet since {day(call.opened)}" for call in unmet),
            money(firm.deduction),
        ),
        ("Net capital", f"{money(capital)} − {money(firm.deduction)}", money(capital - firm.deduction)),
    ]
    step.grids = [days_grid(drill)]
    return step


def breach(drill: Drill) -> Step:
    words = f"All customers' requirements together may not exceed {drill.rules.capital.multiple} times net capital."
    step = Step(
        "breach", "The breach", ("Ten-times test", "ten_times"), [(drill.rules.cite("capital.multiple"), words)]
    )
    closed = drill.breach or min(
        drill.closes, key=lambda each: (each.result.firm.limit or 0) - each.result.firm.gross_requirement
    )
    firm = closed.result.firm
    gross, limit = firm.gross_requirement, firm.limit or 0
    step.sums = limit_sums(drill, closed)
    if drill.breach:
        step.date = closed.result.date
        step.headline = f"The firm is {money(gross - limit, 0)} over its limit on {dated(drill, closed)}."
        longest = max(each.result.firm.breach_days for each in drill.closes)
        step.found = [f"The drill shows {counted(longest, 'close')} in a row in breach."]
        step.sums.append(("Over the limit", f"{money(gross)} − {money(limit)}", money(gross - limit)))
    else:
        step.headline = "The firm stays within its limit."
        step.found = [
            f"It comes closest on {dated(drill, closed)}. Choose a larger fall, a later deposit or less net capital."
        ]
        step.sums.append(("Room left", f"{money(limit)} − {money(gross)}", money(limit - gross)))
    step.grids = [days_grid(drill)]
    add_limit_chart(step, drill)
    return step


def notice(drill: Drill) -> Step:
    rules = [(drill.rules.cite("capital.notice_to"), "Any breach must be reported to the firm's regulators at once.")]
    step = Step("notice", "The notice", ("Notices", "notices"), rules)
    finding = drill.finding
    if finding is None:
        step.headline, step.found = "No notice is due.", ["There was no breach."]
        return step
    step.date = finding.day
    step.headline = "The notice is due at once. Tenpoint drafts it; a person approves it, sends it and records how."
    step.found = [f"“{words}”" for words in (finding.statement, undertaking(finding), *finding.caveats)]
    step.grids = [
        Grid("Figures in the notice", [f"As of {finding.when}", "Amount"], [list(row) for row in finding.figures]),
        Grid("Recipients", ["Recipient", "Address"], [list(row) for row in recipients(finding, drill.settings)], 2),
    ]
    return step


def block(drill: Drill) -> Step:
    closes = counted(drill.rules.capital.grace_days, "close")
    words = f"After {closes} in a row in breach, the firm may open no portfolio margin account until it complies."
    step = Step("block", "The block", ("Paperwork", "paperwork"), [(drill.rules.cite("capital.grace_days"), words)])
    closed = drill.first(lambda each: not each.result.firm.new_accounts_allowed)
    if closed is None:
        longest = max(each.result.firm.breach_days for each in drill.closes)
        step.headline = "New accounts are never blocked."
        step.found = [
            f"The drill shows only {counted(longest, 'close')} in breach." if longest else "There was no breach."
        ]
        return step
    firm = closed.result.firm
    step.date = closed.result.date
    step.headline = f"No new accounts may be opened from the close of {dated(drill, closed)}."
    step.found = ["Tenpoint refuses to open an account, and refuses the first order of one that was opened elsewhere."]
    step.sums = [("Closes in breach", f"{day(firm.breach_began)} through {day(step.date)}", str(firm.breach_days))]
    step.grids = [orders_grid(drill, closed, [(BUY, True)]), days_grid(drill)]
    return step
