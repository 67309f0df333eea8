"""A week at the fictional firm, through the services of release 0.1.0. `record.py` runs it to make the home."""

from datetime import date, datetime, time
from decimal import Decimal
from unittest.mock import patch

from accounts import books
from accounts.calendar import NEW_YORK
from accounts.feeds.mappings import ColumnMapping
from accounts.models.customers import Account, Customer
from accounts.services import mappings, notes, staff
from accounts.services.imports import import_uploads
from margin import stored
from margin.engine.scenarios import Scenario, Shock
from margin.models.calls import CallKey
from margin.services import (
    approvals,
    call_extensions,
    credit_files,
    house_rules,
    intraday,
    limit_breaches,
    limits,
    reconciliation,
    risk_analysis,
    rulebooks,
    scenarios,
)
from margin.services.closes import close_through
from reports.models.notices import Notice
from reports.services import call_letters, exposure, methodology, notices, package, proof, reviews
from tests.released.firm import FRI, MON, NEXT, REFERENCE, THU, TUE, WED, feed, files
from tests.released.process import Clock

LATER = date(2026, 12, 31)


class Week:
    def __init__(self):
        self.admin, self.analyst, self.manager = map(self.hire, ("administrator", "analyst", "manager"))

    def hire(self, role):
        user = staff.create_user(staff.SET_UP, role, role, "ten points down and up", f"Example {role}")
        user.set_unusable_password()
        user.save()
        return user.actor

    def run(self):
        self.set_up()
        self.close(MON)
        self.close(TUE, prices=feed(TUE)["prices"].replace("MIXUP,64.3", "MIXUP,46.3"))
        self.close(WED)
        self.send_notice()
        import_uploads(self.analyst, files({"prices": "symbol,price\nMIXUP,64.3"}), TUE)
        close_through(self.analyst, WED)
        self.adopt_house_rule()
        self.close(THU)
        self.work_the_calls()
        self.close(FRI)
        self.analyse()
        self.report()
        Clock.set(NEXT, 10.6)
        import_uploads(self.analyst, files({"prices": "symbol,price\nQUILL,178\nKELPY,42\nWAFER,140"}), NEXT)
        intraday.revalue(self.analyst, datetime.combine(NEXT, time(10, 30)))

    def close(self, day, **wrong):
        Clock.set(day, 18)
        import_uploads(self.analyst, files(feed(day) | wrong), day)
        close_through(self.analyst, day)

    def set_up(self):
        import_uploads(self.admin, files(REFERENCE))
        columns = ["account", "symbol", "quantity"]
        mappings.save_mapping(self.admin, ColumnMapping("Back office", "positions", ["Who", "What", "Size"], columns))
        approvals.record_approval(self.manager, "dea_approval", date(2025, 3, 3), "EX-APPROVAL-0001")
        customer = Customer.objects.get(code="C1")
        credit_files.record_statement(
            self.analyst, customer, date(2025, 12, 31), audited=True, net_worth=Decimal(900_000)
        )
        credit_files.record_review(self.manager, customer, MON, rating=2, summary="Sound.", next_review=LATER)
        rout = Scenario("", "Technology rout", market=-0.06, shocks=(Shock("sector", "Technology", -0.25),))
        scenarios.save_scenario(self.manager, rout, every_close=True, keep_unmatched=True)

    def send_notice(self):
        notice = Notice.objects.get()
        notices.submit_notice(self.analyst, notice, notice.revision)
        notices.approve_notice(self.manager, notice, notice.revision)
        Clock.set(WED, 19)
        for recipient in notice.finding.rule.notice_to:
            notices.record_sent(self.analyst, notice, recipient, Clock.now(), "fax", "Confirmation 4471")

    def adopt_house_rule(self):
        terms = {"kind": "range", "scope": "symbol", "name": "KELPY", "down": 40, "up": 40, "ground": "risk"}
        rule = house_rules.propose_rule(self.analyst, **terms, effective=THU, reason="A thin market.")
        house_rules.start_preview(self.analyst, rule)
        house_rules.approve_rule(self.manager, rule)

    def work_the_calls(self):
        """The extension closes Thursday again, for that decision alone."""
        key = CallKey(Account.objects.get(number="A3"), "margin", WED)
        request = ("request.txt", b"A fictional request for an extension.")
        call_extensions.extend_call(self.manager, key, date(2026, 3, 13), "EXT-0142", request, "A storm.")
        notes.add_note(self.analyst, key.subject, "The customer will wire the money when its bank opens.")
        Clock.set(FRI, 8)
        sent, account = datetime.combine(FRI, time(7, 40), NEW_YORK), Account.objects.get(number="A1")
        call_letters.record_letter_sent(self.analyst, stored.run_of(THU), account, sent, "email", "a1@customer.example")
        breach = limit_breaches.open_breaches().get()
        limit_breaches.respond_to_breach(self.manager, breach, "reduce", "It will sell.", date(2026, 3, 13))

    def analyse(self):
        run = stored.run_of(FRI)
        risk_analysis.analyse_run(self.analyst, run)
        theirs = b"account,requirement,equity\nA1,27000,20000\nA2,14000,15000\nA9,1,1\n"
        reconciliation.reconcile(self.analyst, run, "Make-Believe Clearing Corp", "summary.csv", theirs)
        limits.propose_limit(self.analyst, "C2", "debit", Decimal(90_000), NEXT, "A first limit.", LATER)
        start = books.firm_settings().calendar.shift(FRI, 10)
        rulebooks.propose_change(self.analyst, "finra-4210", start, "A new examining authority.")
        rulebooks.start_comparison(self.analyst, "cboe-2006", "finra-4210")

    def report(self):
        methodology.name_person(self.analyst, "Morgan Example", "Chief Risk Officer", "The risk function")
        methodology.approve_version(self.manager, methodology.propose_version(self.analyst, "First version."))
        period = {"first": MON, "last": FRI, "next_due": LATER}
        words = {"reviewer": "Avery Specimen", "unit": "Internal Audit", "scope": "Calls.", "summary": "Made up."}
        review = reviews.record_independent_review(
            self.manager, **period, **words, date=FRI, conclusion="satisfactory", report=("review.txt", b"Fictional.")
        )
        finding = {"title": "Limits are missing", "detail": "Set them.", "severity": "low", "due": LATER}
        reviews.add_finding(self.manager, review, **finding, owner=staff.named("analyst"))
        reviews.record_management_review(self.manager, **period, credit_consistent=True, data_adequate=True, notes="")
        exposure.acknowledge_report(self.manager, exposure.issue_report(self.analyst, MON, FRI), "Read.")
        with patch.object(package, "declared", lambda *_: []):  # only the index and one account, to keep it small
            package.start_package(self.analyst, FRI, FRI, ["A1"])
        assert proof.replay_run(self.analyst, stored.run_of(FRI)).passed
        assert proof.verify_records(self.analyst).passed
