"""How the firm is configured today. One customer's limits and house rules are routine decisions, and are left out."""

from dataclasses import dataclass

from accounts.calendar import today
from accounts.firm_settings import FirmSettings
from accounts.web import formats
from margin.engine.scenarios import GRID_MOVES, GRID_VOLATILITIES, HISTORY, RATES, Scenario
from margin.models.limits import Measure
from margin.models.scenarios import SavedScenario
from margin.models.schedule import Schedule
from margin.rules.limit_terms import Term
from margin.rules.limits import FIRM
from margin.rules.rulebook import Rulebook
from margin.sealing import rulebook_on, settings_on
from margin.services.house_rules import in_force
from margin.services.limits import limits_on
from margin.services.schedule import current_schedule
from reports.methodology.content import Configuration
from reports.methodology.wording import count, plain, rule_terms, setting_terms, signed
from reports.services.exposure import delivery_description

LIMITS, HOUSE, SCHEDULE, DELIVERY = "Firm-wide limits", "House rules", "Schedule", "Reports to management"
STANDARD, OWN = "Standard stress scenarios", "The firm's stress scenarios"


@dataclass(frozen=True)
class Live:
    firm: FirmSettings
    rules: Rulebook
    schedule: Schedule
    configuration: Configuration

    @property
    def day_trading(self) -> bool:
        return self.rules.day_trading.in_force(today(), self.firm.day_trading_rules_until)


def read_live() -> Live:
    day = today()
    firm, schedule = settings_on(day), current_schedule()
    rules, limits = rulebook_on(day), limits_on(day, [FIRM])
    grid = (
        f"Prices {', '.join(map(signed, GRID_MOVES))}, each with volatility {', '.join(map(signed, GRID_VOLATILITIES))}"
    )
    configuration = {
        "Rulebook": {
            it.label: f"{it.value} ({', '.join(filter(None, [it.cite, it.basis]))})" for it in rule_terms(rules)
        },
        **_repeal(rules, rules.day_trading.in_force(day, firm.day_trading_rules_until)),
        **{f"Settings, {section.lower()}": terms for section, terms in setting_terms(firm).items()},
        STANDARD: {"Grid": grid} | {it.title: _scenario(it, rules) for it in (*HISTORY, *RATES)},
        OWN: {
            f"{it.title} (no. {it.pk})": f"{_scenario(it.definition, rules)}. "
            + ("Run at every close" if it.every_close else "Run on demand")
            for it in SavedScenario.objects.filter(retired=False)
        },
        LIMITS: {str(it.label): _limit(limits.get((FIRM, it.value))) for it in Measure},
        HOUSE: {
            f"{it.get_kind_display()}, {it.applies_to} (no. {it.pk})": f"{it.terms}. Ground: "
            + it.get_ground_display().lower()
            for it in in_force(day)
            if not it.customer_id
        },
        SCHEDULE: {
            "Automatic schedule": "On" if schedule.enabled else "Off",
            "Intraday revaluation": f"Every {count(schedule.intraday_minutes, 'minute')}"
            if schedule.intraday_minutes
            else "On request only",
            "A complete feed has": plain(sorted(schedule.required)).capitalize(),
            "Feed due": f"{count(schedule.due_minutes, 'minute')} after the session ends",
        },
        DELIVERY: {"Delivery": delivery_description()},
    }
    return Live(firm, rules, schedule, configuration)


def _repeal(rules: Rulebook, applied: bool) -> Configuration:
    """No setting changes on the day that the rules end, yet an approved version then stops being true."""
    if rules.day_trading.repealed_on is None:
        return {}
    return {"Day trading": {"Rules applied": "Pattern day trading" if applied else "Intraday calls"}}


def _limit(term: Term | None) -> str:
    if term is None:
        return "No limit set"
    ending = f" through {formats.day(term.expires)}" if term.expires else ""
    return formats.money(term.amount) + ending + " (temporary)" * term.temporary


def _scenario(scenario: Scenario, rules: Rulebook) -> str:
    groups = {name.upper(): group.title for name, group in rules.groups.items()}
    parts = [f"Market {signed(scenario.market)}" + " (stocks by beta)" * scenario.by_beta]
    for shock in scenario.shocks:
        name = groups.get(shock.name.upper(), shock.name) if shock.scope == "group" else shock.name
        parts.append(f"{name}{' sector' * (shock.scope == 'sector')} {signed(shock.move)}")
    if scenario.volatility:
        parts.append(f"volatility {signed(scenario.volatility)}")
    for what, shift in (("rates", scenario.rates), ("credit spreads", scenario.credit)):
        if shift:
            parts.append(f"{what} {'+' * (shift > 0)}{formats.number(shift)} basis points")
    if scenario.days:
        parts.append(f"{count(scenario.days, 'day')} later")
    return "; ".join(parts)
