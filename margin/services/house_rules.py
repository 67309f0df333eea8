"""Proposing, approving and ending house margin rules, and handing those in force to the close."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Q

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.customers import Account
from accounts.models.instruments import Instrument
from accounts.money import ZERO, cents
from accounts.services import audit, proposals
from accounts.web import formats
from margin import stored
from margin.daily.house import house_terms
from margin.engine.market import Market
from margin.engine.revaluation import with_every_volatility
from margin.engine.series import Holdings, Series
from margin.models.house import HousePreview, HouseRule
from margin.models.runs import Run
from margin.rules.house import Rule
from margin.sealing import rulebook_on
from margin.services.closes import apply_decision
from margin.services.house_checks import check_can_charge
from margin.services.jobs import start_job

Kind, Scope = HouseRule.Kind, HouseRule.Scope
TERMS: dict[str, tuple[str, ...]] = {
    Kind.RANGE: ("down", "up", "volatility"),
    Kind.CONCENTRATION: ("classes", "down", "up", "rest", "volatility"),
    Kind.LIQUIDITY: ("free_days", "daily_rate", "cap"),
    Kind.ADD_ON: ("amount", "share"),
}
BOUNDS = {
    "down": ("Move down (%)", 0, 100),
    "up": ("Move up (%)", 0, 1000),
    "classes": ("Number of riskiest classes", 1, 100),
    "rest": ("Move of the rest, each way (%)", 0, 100),
    "free_days": ("Days to liquidate with no add-on", 0, 250),
    "daily_rate": ("Add-on for each further day (% of exposure)", Decimal("0.01"), 100),
    "cap": ("Largest add-on (% of exposure)", Decimal("0.01"), 100),
    "amount": ("Amount ($)", Decimal("0.01"), 10**12),
    "share": ("Share of the regulatory requirement (%)", Decimal("0.01"), 1000),
    "volatility": ("Change in volatility (%)", -99, 1000),
}
OPTIONAL = ("amount", "share", "volatility")


@transaction.atomic
def propose_rule(actor: Actor, **fields: Any) -> HouseRule:
    actor.require(Permission.OPERATE)
    rule = HouseRule(**fields)
    if rule.ground not in HouseRule.Ground.values:
        raise Refused("Give the ground: creditworthiness, or the risk of the positions.")
    _check_terms(rule)
    rule.name = _known_name(rule)
    _check_dates(rule)
    check_can_charge(terms_of(rule), rule.effective)
    return _propose(actor, rule)


@transaction.atomic
def propose_ending(actor: Actor, rule: HouseRule, effective: date, reason: str) -> HouseRule:
    """`effective` is the first day without the rule."""
    actor.require(Permission.OPERATE)
    lock_books()
    _check_can_end(rule, effective)
    if rule.endings.filter(state=HouseRule.State.PROPOSED).exists():
        raise Refused("A proposal to end this rule is already awaiting approval.")
    ending = HouseRule(kind=Kind.END, ends=rule, ground=rule.ground, customer=rule.customer)
    ending.effective, ending.reason = effective, reason
    _check_dates(ending)
    return _propose(actor, ending)


@transaction.atomic
def approve_rule(actor: Actor, rule: HouseRule, note: str = "") -> None:
    lock_books()
    proposals.approve(actor, rule, note)
    rule.binds_from, latest = first_day(rule), stored.latest_run()
    if rule.until and rule.until < rule.binds_from:
        raise Refused(f"Its last day, {formats.day(rule.until)}, has passed. Reject it and propose another.")
    if rule.ends:
        _check_can_end(rule.ends, rule.binds_from)
        HouseRule.objects.filter(pk=rule.ends.pk).update(lifted_from=rule.binds_from)
    rule.save(update_fields=["binds_from"])
    rows = kept_rows(*filter(None, (rule, rule.ends)))
    audit.record(actor, "house_rule.binding", rule.subject, f"It binds from {formats.day(rule.binds_from)}", rows=rows)
    if latest and rule.binds_from <= latest.date:
        apply_decision(actor)


reject_rule = transaction.atomic(proposals.reject)
withdraw_rule = transaction.atomic(proposals.withdraw)


def start_preview(actor: Actor, rule: HouseRule) -> None:
    actor.require(Permission.OPERATE)
    if rule.state != HouseRule.State.PROPOSED:
        raise Refused(f"This has already been {rule.state}, so its preview stays as it was.")
    if stored.latest_run():
        job = start_job(actor, "house_preview", f"Preview of {rule.subject}", rule=rule.pk)
        HousePreview.objects.update_or_create(rule=rule, defaults={"job": job})


def first_day(rule: HouseRule) -> date:
    """An approval never reaches back past the latest close."""
    latest = stored.latest_run()
    return max(rule.effective, latest.date) if latest else rule.effective


def in_force(day: date) -> list[HouseRule]:
    begun = HouseRule.objects.filter(state=HouseRule.State.APPROVED, ends=None, binds_from__lte=day)
    return list(begun.exclude(Q(until__lt=day) | Q(lifted_from__lte=day)).select_related("customer").order_by("id"))


def terms_of(rule: HouseRule) -> Rule:
    def fraction(percent: Decimal | None) -> Decimal:
        return Decimal(percent or 0) / 100

    return Rule(
        kind=rule.kind,  # type: ignore[arg-type]
        customer=rule.customer.code if rule.customer else "",
        scope=rule.scope,  # type: ignore[arg-type]
        name=rule.name,
        down=float(fraction(rule.down)),
        up=float(fraction(rule.up)),
        classes=rule.classes or 0,
        rest=float(fraction(rule.rest)),
        free_days=float(rule.free_days or 0),
        daily_rate=float(fraction(rule.daily_rate)),
        cap=float(fraction(rule.cap)),
        amount=Decimal(rule.amount or 0),
        share=fraction(rule.share),
        volatility=float(fraction(rule.volatility)),
    )


def _check_dates(rule: HouseRule) -> None:
    latest = stored.latest_run()
    if latest and rule.effective < latest.date:
        raise Refused(f"A change cannot take effect before the latest close, {formats.day(latest.date)}.")
    if rule.until and rule.until < rule.effective:
        raise Refused("The last day is before the effective date.")


def _propose(actor: Actor, rule: HouseRule) -> HouseRule:
    proposals.propose(actor, rule, ground=rule.ground, effective=rule.effective, until=rule.until)
    start_preview(actor, rule)
    return rule


def _check_can_end(rule: HouseRule, day: date) -> None:
    rule.refresh_from_db()
    if rule.status_on(day) not in ("In force", "Scheduled"):
        raise Refused(f"There is no rule in force to end on {formats.day(day)}.")


def _check_terms(rule: HouseRule) -> None:
    if rule.kind not in TERMS:
        raise Refused(f"The kind of rule is one of {', '.join(TERMS)}.")
    for field, (label, least, most) in BOUNDS.items():
        value, wanted = getattr(rule, field), field in TERMS[rule.kind]
        if value is None:
            if wanted and field not in OPTIONAL:
                raise Refused(f"“{label}” is needed.")
        elif not wanted:
            raise Refused(f"“{label}” is no part of a {rule.get_kind_display().lower()}.")
        elif not least <= value <= most:
            raise Refused(f"“{label}” must be from {least} to {most:,}.")
    if rule.kind == Kind.ADD_ON:
        if not rule.customer or rule.scope != Scope.ALL:
            raise Refused("A customer add-on names a customer, and covers all of its positions.")
        if (rule.amount is None) == (rule.share is None):
            raise Refused("Give an amount or a share of the requirement, but not both.")
    if rule.volatility and abs(rule.volatility) <= 1:
        raise Refused("The change in volatility is in percent of its level: give 50 to take 20% to 30%.")
    only_volatility = rule.volatility and not (rule.down or rule.up)
    if "down" in TERMS[rule.kind] and max(rule.down, rule.up) <= 1 and not only_volatility:
        raise Refused("Moves are in percent, and one must be above 1: give 50 for 50%.")
    if rule.kind == Kind.CONCENTRATION and rule.rest > max(rule.down, rule.up):
        raise Refused("The rest cannot move further than the riskiest classes.")


def _known_name(rule: HouseRule) -> str:
    """As the books spell it. A misspelt name would make a rule that silently charges nothing."""
    name = rule.name.strip()
    if rule.scope in (Scope.ALL, Scope.STOCKS):
        if name:
            raise Refused(f"A rule on {rule.get_scope_display().lower()} takes no name.")
        return ""
    if not name:
        raise Refused(f"Name the {rule.scope}.")
    rulebook, latest = rulebook_on(), stored.latest_run()
    known = {"group": {*rulebook.groups}, "symbol": {*rulebook.classes}}.get(rule.scope, set())
    known |= {*Instrument.objects.filter(**{f"{rule.scope}__iexact": name}).values_list(rule.scope, flat=True)}
    if latest:
        series = stored.closed_day(latest.outputs).series
        for column in ("base", "class") if rule.scope == Scope.SYMBOL else (rule.scope,):
            known |= {*series[column].drop_nulls().unique()}
        if rule.scope == Scope.SYMBOL and name.upper() in stored.cached_market(latest).quotes["symbol"]:
            known.add(name.upper())
    spelling = {it.lower(): it for it in sorted(known)}
    if rule.scope == Scope.GROUP:
        spelling |= {group.title.lower(): key for key, group in rulebook.groups.items()}
    if name.lower() not in spelling:
        raise Refused(f"The books have no {rule.scope} named “{name}”. Check the spelling, or import it first.")
    return spelling[name.lower()]


def house_policy(day: date) -> dict[str, Any]:
    return {"house": tuple(terms_of(rule) for rule in in_force(day))}


def house_extras(
    run: Run, number: str, series: Series, books: Holdings, market: Market, rules: tuple[Rule, ...] | None = None
) -> list[Decimal]:
    """What `rules`, or the close's, add to each alternative book of one account. Its sisters are as they closed."""
    rules, terms = stored.policy_of(run.seal).house if rules is None else rules, None
    if rules:
        state = stored.result_of(run).accounts.get(number)
        customer = state.customer if state else Account.objects.get(number=number).customer.code
        terms = house_terms(rules, stored.closed_day(run.outputs), number, customer)
    if terms is None:
        return [ZERO] * books.owners
    extras = terms.extras(Series(with_every_volatility(series.frame, market)), books, market)
    return [cents(extra) for extra in extras.tolist()]
