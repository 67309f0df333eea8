"""The methodology that was filed before the firm began, and its revision.

Its name puts it after every story that changes the configuration, so the demo ends with no drift.
"""

from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING

from accounts.approvals import approvals_on
from accounts.calendar import NEW_YORK, today
from accounts.models.approvals import Approval
from accounts.services import proposals
from margin.services.approvals import record_approval
from pmsite.demo.firm import Firm
from reports.services import methodology

if TYPE_CHECKING:
    from pmsite.demo.install import Staff

PROCEDURES = {
    "scope": "This firm and these procedures are fictional. The Chief Risk Officer reviews this document each year, "
    "and whenever the configuration departs from it. Each new version is filed with the DEA and submitted to the SEC.",
    "people": "The risk function reports to the Chief Executive Officer and is independent of sales. The Chief Risk "
    "Officer and the Chief Compliance Officer stand in for each other.",
    "computations": "The margin analyst looks into every unpriced position, unclassified security and disputed mark "
    "before call letters go out, and notes the outcome on its alert.",
    "frequency": "The margin analyst confirms before the market opens that the prior day is closed and complete. If it "
    "is not, the Chief Risk Officer decides whether the accounts affected may open new positions.",
    "records": "The margin analyst reviews calls, breaches and data quality daily. Compliance reviews surveillance "
    "findings weekly. The firm keeps these records for at least six years.",
    "credit_file": "The firm obtains financial statements, and the organizing documents of an entity, before it opens "
    "an account. Each file is reviewed yearly, and each quarter for a customer rated Weak or Impaired.",
    "credit_limits": "A proposal weighs the customer's rating, liquid assets and strategy against the firm's net "
    "capital. Customer limits are reviewed with the credit file, and firm-wide limits each quarter.",
    "monitoring": "The Chief Risk Officer reads and acknowledges each exposure report by the next business day, and "
    "tells the Chief Executive Officer of any firm-wide breach at once.",
    "stress_tests": "The Chief Risk Officer reviews the accounts with the largest unsecured exposure weekly, and the "
    "choice of scenarios each quarter.",
    "independent_review": "Internal Audit tests these procedures each year. It replays a sample of closes, traces "
    "a sample of calls to their payment, and reports its findings to the board.",
    "overall_risk": "Once the early warning is reached, the firm raises no limit and reviews its largest customers. "
    "Finance enters each new net capital computation on the day that it is made.",
    "limit_response": "A manager responds to a breach by the next business day.",
    "house_margin": "The firm considers more margin when a customer's rating falls, when its calls are met late, or "
    "when its positions are concentrated, volatile or slow to sell. The customer is told in writing.",
    "concentration": "The Chief Risk Officer reviews the largest names and sectors weekly. For a name that raises an "
    "alert, the firm records whether it will charge more margin.",
    "intraday": "The margin analyst revalues all accounts at midday, and again whenever the market moves sharply. A "
    "customer in deficit is telephoned the same day.",
    "management_review": "The Chief Risk Officer and the Chief Compliance Officer hold this review each quarter. They "
    "examine limit decisions, breaches, late calls and late feeds, and record what is to change.",
}
LATER = ("concentration", "intraday")
STRICTER = (
    "A manager responds to a breach on the day that it is reported. A breach may be tolerated only once. After that, "
    "the customer must reduce its positions or deposit collateral."
)


def before_closes(firm: Firm, staff: "Staff") -> None:
    analyst, manager = staff.analyst.actor, staff.manager.actor
    for person, title, duty in (
        (staff.second_manager, "Chief Risk Officer", "The risk function, limits, house margin and stress tests"),
        (staff.manager, "Chief Compliance Officer", "Regulatory notices and filings, and surveillance findings"),
        (staff.analyst, "Margin Analyst", "The daily close, margin calls, credit files and the alert queue"),
        (staff.auditor, "Head of Internal Audit", "Independent review and testing"),
    ):
        methodology.name_person(analyst, str(person), title, duty)
    for section, text in PROCEDURES.items():
        if section not in LATER:
            methodology.write_section(analyst, section, text)
    first = methodology.propose_version(analyst, "First version, for the application to offer portfolio margin.")
    proposals.approve(manager, first)
    # Dated back to just before the filing that is already on record.
    filed = approvals_on(today())[Approval.Kind.METHODOLOGY_FILED].date
    first.decided_at = datetime.combine(firm.market.calendar.shift(filed, -2), time(15), NEW_YORK)
    first.proposed_at = first.decided_at - timedelta(hours=5)
    first.save()
    methodology.freeze_version(manager, first)


def after_closes(firm: Firm, staff: "Staff") -> None:
    analyst, manager = staff.analyst.actor, staff.manager.actor
    for section, text in ({key: PROCEDURES[key] for key in LATER} | {"limit_response": STRICTER}).items():
        methodology.write_section(analyst, section, text)
    reason = "Revised after the market's fall: current configuration, concentration, intraday risk and breaches."
    methodology.approve_version(manager, methodology.propose_version(analyst, reason))
    record_approval(manager, Approval.Kind.METHODOLOGY_FILED, today(), "EX-FILING-0002")
    record_approval(manager, Approval.Kind.METHODOLOGY_SUBMITTED, today(), "EX-SUBMISSION-0002")
