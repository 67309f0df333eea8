"""Puts today's methodology together, from the configuration and the firm's own words."""

from accounts.firm_settings import IDENTITY
from reports.methodology import foundations, procedures
from reports.methodology.content import TITLES, Content, Section, paragraph, table
from reports.methodology.live import Live, read_live
from reports.methodology.wording import idle_terms, rule_terms, setting_terms
from reports.models.methodology import FirmText, ResponsiblePerson


def compose() -> Content:
    live, texts = read_live(), dict(FirmText.objects.values_list("section", "text"))
    named = list(ResponsiblePerson.objects.values_list("name", "title", "duty"))
    blocks = {
        "scope": foundations.scope(live),
        "people": foundations.people(named),
        "computations": foundations.computations(live),
        "frequency": foundations.frequency(live),
        "records": foundations.records(live),
        "credit_file": procedures.credit_file(live),
        "credit_limits": procedures.credit_limits(live),
        "monitoring": procedures.monitoring(live),
        "stress_tests": procedures.stress_tests(live),
        "independent_review": procedures.independent_review(live),
        "overall_risk": [*procedures.overall_risk(live), *foundations.early_warning(live)],
        "limit_response": procedures.limit_response(live),
        "house_margin": procedures.house_margin(live),
        "concentration": procedures.concentration(live),
        "intraday": procedures.intraday(live),
        "management_review": procedures.management_review(live),
    }
    cites, general = live.rules.citations, live.rules.cite("methodology")
    sections = [
        Section(key, str(number), title, cites.get(key, general), blocks[key], texts.get(key, ""))
        for number, (key, title) in enumerate(TITLES.items(), 1)
    ]
    letterhead = {name: getattr(live.firm, name) for name in ("name", "address", "crd_number", "sec_number")}
    return Content(letterhead, live.rules.title, live.configuration, [*sections, *_appendices(live)])


def _appendices(live: Live) -> list[Section]:
    terms = rule_terms(live.rules, idle_terms(live.rules, live.day_trading))
    values = table({"Term": 6.6, "Value": 6.4, "Source": 4.1, "Basis": 2.4}, terms)
    standing = paragraph(f"{live.rules.title}. {live.rules.standing}.")
    topics = setting_terms(live.firm)
    rows = [
        [
            "Firm" if topic == IDENTITY else topic,
            label,
            value[:1].upper() + value[1:] if label != "Rulebook" else live.rules.title,
        ]
        for topic, terms in topics.items()
        for label, value in terms.items()
    ]
    return [
        Section("rulebook", "Appendix A", "Rule values and their sources", "", [standing, values]),
        Section(
            "settings",
            "Appendix B",
            "The firm's settings",
            "",
            [table({"Topic": 2.3, "Setting": 4.7, "Value": 5}, rows)],
        ),
    ]
