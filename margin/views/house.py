"""House margin: the rules, and each account's house figures beside its regulatory ones."""

from datetime import date, timedelta
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.template.defaultfilters import capfirst
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.calendar import today
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.actions import act, form_page
from accounts.web.proposals import decide
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import table
from accounts.wording import counted
from margin import stored
from margin.forms.house import EndingForm, RuleForm
from margin.models.house import HousePreview, HouseRule
from margin.models.runs import Run
from margin.sealing import rulebook_on
from margin.services import house_rules as service
from margin.services.house import effects_of, is_outdated
from margin.web import house as shown
from margin.web.viewing import viewed_run

Kind = HouseRule.Kind
ABOUT: dict[str, str] = {
    Kind.RANGE: "Revalues positions over a wider range of prices, such as −50% to +100%, and can shock volatility.",
    Kind.CONCENTRATION: "Moves an account's riskiest classes far and the rest a little, and charges any further loss.",
    Kind.LIQUIDITY: "Charges for each day that a customer's holding of a name, in all accounts, would take to sell.",
    Kind.ADD_ON: "Asks one customer for a fixed amount, or for a share of its regulatory requirement.",
}
PROPOSED = "Proposed. Someone else must approve it."


@requires(Permission.VIEW)
def house_accounts(request: HttpRequest) -> HttpResponse:
    run = viewed_run(request)
    if run is None:
        return _rules_page(request)
    rows = shown.named_house_rows(run)
    summed = ("equity", "requirement", "deficiency", "extra", "house_requirement", "call")
    totals = {name: sum(row[name] for row in rows) for name in summed}
    count, called = len(stored.policy_of(run.seal).house), sum(row["call"] > 0 for row in rows)
    listing = table(
        request,
        shown.HouseAccountTable,
        rows,
        "accounts",
        title="Regulatory and house requirements",
        empty="This close has no accounts.",
        totals=totals,
        as_of=run.date,
    )
    context = {
        "run": run,
        "listing": listing,
        "totals": totals,
        "tabs": _tabs(),
        "unmeasured": sum(row["no_volume"] > 0 for row in rows),
        "rules_note": f"{counted(count, 'rule') if count else 'No rules'} in force",
        "calls_note": counted(called, "account"),
        "calls_tone": "warning" if called else "neutral",
    }
    return render(request, "margin/house_accounts.html", context)


@requires(Permission.VIEW)
def house_rules(request: HttpRequest) -> HttpResponse:
    return _rules_page(request)


def _rules_page(request: HttpRequest) -> HttpResponse:
    day = _latest_day()
    rows = [_rule_row(rule, day) for rule in HouseRule.objects.select_related("customer", "ends__customer")]
    listing = table(
        request,
        shown.RuleTable,
        rows,
        "rules",
        title="Rules and proposals",
        note=f"Status on {formats.day(day)}",
        empty="There are no house rules, so the firm asks only for the regulatory requirement.",
        choices={"status": [(status, status) for status in sorted({row["status"] for row in rows})]},
    )
    context = {
        "listing": listing,
        "tabs": _tabs(),
        "kinds": [(kind, Kind(kind).label, about) for kind, about in ABOUT.items()],
        "rules": rulebook_on(),
    }
    return render(request, "margin/house_rules.html", context)


def _rule_row(rule: HouseRule, day: date) -> dict[str, Any]:
    plain = {name: getattr(rule, name) for name in ("pk", "reason", "proposed_by", "decided_by")}
    return plain | {
        "kind": rule.get_kind_display(),
        "applies_to": capfirst(rule.applies_to),
        "terms": rule.terms,
        "ground": rule.get_ground_display(),
        "effective": rule.binds_from or rule.effective,
        "last_day": rule.lifted_from - timedelta(1) if rule.lifted_from else rule.until,
        "status": rule.status_on(day),
    }


@requires(Permission.VIEW, post=Permission.OPERATE)
def house_rule(request: HttpRequest, pk: int) -> HttpResponse:
    rule = get_object_or_404(HouseRule, pk=pk)
    if request.method == "POST":
        return decide(
            request, rule, approve=service.approve_rule, reject=service.reject_rule, withdraw=service.withdraw_rule
        )
    status, preview = rule.status_on(_latest_day()), HousePreview.objects.filter(rule=rule).first()
    waiting = rule.state == HouseRule.State.PROPOSED
    context = {
        "rule": rule,
        "status": status,
        "tone": shown.STATUS_TONES.get(status, "neutral"),
        "waiting": waiting,
        "endable": status in ("In force", "Scheduled"),
        "latest": stored.latest_run(),
        "job": preview and preview.job,
        "preview_url": reverse("house_rule_preview", args=[pk]),
        "crumbs": _crumbs(),
    }
    if preview and preview.run:
        context |= _preview(request, preview, preview.run) | {"outdated": waiting and is_outdated(preview)}
    return render(request, "margin/house_rule.html", context)


def _preview(request: HttpRequest, preview: HousePreview, run: Run) -> dict[str, Any]:
    effects = effects_of(preview)
    newly = sum(it.call_after > 0 and not it.call_before for it in effects)
    listing = table(
        request,
        shown.EffectTable,
        shown.named(shown.effect_rows(effects), run),
        "preview",
        title="Preview",
        note=f"On the positions and prices of {formats.day(run.date)}",
        empty="It changes no account's house requirement.",
        as_of=run.date,
    )
    return {
        "listing": listing,
        "added": sum(it.house_after - it.house_before for it in effects),
        "called": sum(it.call_after - it.call_before for it in effects),
        "newly": newly,
        "newly_tone": "warning" if newly else "neutral",
        "released": sum(it.call_before > 0 and not it.call_after for it in effects),
        "unmeasured": sum(it.no_volume > 0 for it in effects) if preview.rule.kind == Kind.LIQUIDITY else 0,
    }


@requires(Permission.OPERATE)
def house_rule_preview(request: HttpRequest, pk: int) -> HttpResponse:
    rule = get_object_or_404(HouseRule, pk=pk)
    done = "The preview now uses the latest close."
    return act(request, lambda actor: service.start_preview(actor, rule), done=done, to=_url(rule))


@requires(Permission.OPERATE)
def house_rule_propose(request: HttpRequest) -> HttpResponse:
    kind = request.GET.get("kind", Kind.RANGE)
    if kind not in ABOUT:
        raise Http404("There is no such kind of rule.")
    ground = HouseRule.Ground.CREDIT if kind == Kind.ADD_ON else HouseRule.Ground.RISK
    return form_page(
        request,
        RuleForm,
        lambda actor, data: service.propose_rule(actor, kind=kind, **data),
        title=f"Propose a {Kind(kind).label.lower()}",
        intro=ABOUT[kind],
        initial={"effective": _latest_day(), "ground": ground, "scope": "symbol" if kind == Kind.RANGE else "stocks"},
        form_kwargs={"kind": kind},
        button="Propose and preview",
        done=PROPOSED,
        to=_url,
        crumbs=_crumbs(),
    )


@requires(Permission.OPERATE)
def house_rule_end(request: HttpRequest, pk: int) -> HttpResponse:
    rule = get_object_or_404(HouseRule, pk=pk)
    return form_page(
        request,
        EndingForm,
        lambda actor, data: service.propose_ending(actor, rule, **data),
        title="Propose to end a rule",
        intro="Earlier closes keep it.",
        facts=[("Rule", rule.get_kind_display()), ("Applies to", rule.applies_to), ("Terms", rule.terms)],
        initial={"effective": _latest_day()},
        button="Propose and preview",
        done=PROPOSED,
        to=_url,
        crumbs=_crumbs(),
    )


def _latest_day() -> date:
    latest = stored.latest_run()
    return latest.date if latest else today()


def _url(rule: HouseRule) -> str:
    return reverse("house_rule", args=[rule.pk])


def _crumbs() -> list[tuple[str, str]]:
    return [("House rules", reverse("house_rules"))]


def _tabs() -> list[tuple[str, str]]:
    return [("Accounts", reverse("house_accounts")), ("Rules", reverse("house_rules"))]


def _waiting(request: HttpRequest) -> int:
    return HouseRule.objects.filter(state=HouseRule.State.PROPOSED).count()


def _account(request: HttpRequest, state: Any = None, **_: Any) -> dict[str, Any] | None:
    if not (state and state.house):
        return None
    return {
        "parts": [(label, amount) for part, label in shown.PARTS.items() if (amount := getattr(state.house, part))],
        "cover": state.cover + state.house.cover,
        "note": f"Since {formats.day(state.house.since)}",
    }


urlpatterns = [
    path("house-margin/", house_accounts, name="house_accounts"),
    path("house-margin/rules/", house_rules, name="house_rules"),
    path("house-margin/rules/propose/", house_rule_propose, name="house_rule_propose"),
    path("house-margin/rules/<int:pk>/", house_rule, name="house_rule"),
    path("house-margin/rules/<int:pk>/end/", house_rule_end, name="house_rule_end"),
    path("house-margin/rules/<int:pk>/preview/", house_rule_preview, name="house_rule_preview"),
]
MENU = [MenuItem(Section.RISK, "House margin", "house_accounts", 60, count=_waiting)]
PANELS = [
    Panel("account_stats", "margin/account_house_stat.html", _account, 60),
    Panel("account", "margin/account_house.html", _account, 30),
]
