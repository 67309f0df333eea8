"""What house rules do to accounts: the preview of a proposal, and the alert for house calls."""

import hashlib
from collections import defaultdict
from datetime import date
from typing import Any

import msgspec
import polars as pl
from django.urls import reverse

from accounts.actors import Actor
from accounts.errors import Refused
from accounts.web import formats
from margin import stored
from margin.call_register import open_calls
from margin.daily.house import Effect, effects, house_margins
from margin.daily.roster import roster
from margin.engine.series import Series
from margin.models.calls import CallLine
from margin.models.house import HousePreview, HouseRule
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication
from margin.services.house_rules import first_day, in_force, terms_of
from margin.services.jobs import Progress


def effects_of(preview: HousePreview) -> list[Effect]:
    return msgspec.json.decode(preview.effects_json, type=list[Effect])


def is_outdated(preview: HousePreview) -> bool:
    return preview.run != stored.latest_run() or preview.others != _fingerprint(in_force(first_day(preview.rule)))


def _fingerprint(rules: list[HouseRule]) -> str:
    return hashlib.sha256(msgspec.json.encode([rule.pk for rule in rules])).hexdigest()


def preview_job(actor: Actor, progress: Progress, arguments: dict[str, Any]) -> tuple[str, str]:
    rule, run = HouseRule.objects.get(pk=arguments["rule"]), stored.latest_run()
    if run is None:
        raise Refused("No day has been closed.")
    before = in_force(first_day(rule))
    after = [other for other in before if other != rule.ends] if rule.ends else [*before, rule]
    closed, inputs = stored.closed_day(run.outputs), stored.inputs_of(run.seal)
    series, entries = Series(closed.series), roster(inputs)
    holdings = series.holdings(closed.positions, pl.Series([entry.account for entry in entries], dtype=pl.String))
    margins = []
    for step, rules in enumerate((before, after)):
        progress(step, 2, "Margining with the change" if step else "Margining without the change")
        margins.append(house_margins([terms_of(it) for it in rules], closed.result, entries, series, holdings, inputs))
    found = msgspec.json.encode(effects(closed.result, *margins)).decode()
    HousePreview.objects.update_or_create(
        rule=rule, defaults={"run": run, "others": _fingerprint(before), "effects_json": found}
    )
    return "The preview is ready.", reverse("house_rule", args=[rule.pk])


def alert_on_house_calls(publication: Publication) -> None:
    """One alert for the calls that opened on each day: a new rule can open thousands."""
    if not publication.latest:
        return
    run, opened = publication.run, defaultdict[date, list[CallLine]](list)
    if any(account.house_calls for account in publication.closed.result.accounts.values()):
        for line in open_calls(run, house=True).filter(kind="house").defer("account_json"):
            opened[line.opened].append(line)
    conditions = []
    for day, lines in opened.items():
        total, due = formats.money(sum(line.outstanding for line in lines)), min(line.due for line in lines)
        only = lines[0] if len(lines) == 1 else None
        who = f"{only.account} is" if only else f"{len(lines):,} accounts are"
        conditions.append(
            Condition(
                key=str(day),
                title=f"{who} on house call for {total}" + ", overdue" * (due <= run.date),
                severity="high" if due <= run.date else "medium",
                rule=stored.rulebook_of(run.seal).cite("house_margin"),
                detail=f"Short of the firm's own requirement since {formats.day(day)}. Not deducted from net capital.",
                url=only.key.url() if only else reverse("calls"),
                deadline=due,
                amount=sum(line.outstanding for line in lines) or None,
                account=only.account.number if only else None,
            )
        )
    sync_alerts("house_call", conditions, run.date)
