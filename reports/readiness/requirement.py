"""How the requirement and equity are computed."""

from decimal import Decimal

import polars as pl

from accounts.money import ZERO
from accounts.web.formats import day, moment, money, percent
from margin import stored
from margin.models.runs import Run
from reports import provisions
from reports.models.proof import Proof
from reports.readiness.items import Records, Topic, Verdict, attention, count, gap, named, verdict

TOPIC = Topic("The requirement")


@stored.per_run
def _held(run: Run) -> pl.DataFrame:
    symbols = stored.held_positions(run, pl.lit(True))["symbol"].unique()
    series = stored.series_of(run).select("symbol", "kind", "admitted", "values_source", "conversion_loss")
    return series.filter(pl.col("symbol").is_in(symbols.implode()))


def _total(records: Records, figure: str) -> str:
    return money(_sum(records.run, figure))


@stored.per_run
def _sum(run: Run, figure: str) -> Decimal:
    return sum((getattr(it.figures, figure) for it in stored.result_of(run).accounts.values()), ZERO)


def _securities(number: int) -> str:
    return count(number, "security", "securities")


@TOPIC.item(
    "ranges.equity",
    "Ten valuation points",
    asks="Each class is revalued at ten points, over the range set for its type.",
    control="Ranges come from the rulebook and OCC's reference data.",
    page="instruments",
)
def _ranges(records: Records) -> Verdict:
    rules = stored.rulebook_of(records.run.seal)
    stocks = f"; stocks at ±{percent(rules.ranges.equity, 0)}" * provisions.admits(rules, "equity")
    return verdict(
        f"{_securities(_held(records.run).filter('admitted').height)} margined at ten points{stocks}.",
        attention(
            records.run.seal.reference.settings.narrower_ranges,
            "The firm allows OCC's ranges where they are narrower than the rule's.",
            "Keep the DEA's agreement on file, or turn the setting off.",
        ),
    )


@TOPIC.item(
    "admission.kinds",
    "Eligible positions",
    asks="Only the products that the rule lists get portfolio margin.",
    control="Each security is classified, and an unknown one is flagged.",
    page="data_quality",
)
def _eligible(records: Records) -> Verdict:
    held, unknown = _held(records.run), records.flagged("unclassified")
    return verdict(
        f"Of {_securities(held.height)} held, {held.filter('admitted').height:,} treated as eligible.",
        attention(
            unknown, f"An unknown ticker is taken as eligible in {named(unknown)}.", "Import its reference data."
        ),
    )


@TOPIC.item(
    "other_positions",
    "Other positions",
    asks="Anything else carries strategy margin. Money-market funds may be carried on four conditions.",
    control="Strategy rates are added to the requirement, and the conditions are recorded in the firm's profile.",
    page="firm",
)
def _others(records: Records) -> Verdict:
    funds, barred = _held(records.run).filter(kind="money_fund").height, records.flagged("ineligible")
    return verdict(
        f"Strategy margin totals {_total(records, 'strategy')}.",
        gap(
            funds and not records.firm.money_fund_conditions_met,
            "Money-market funds are carried, and the four conditions are not all recorded.",
            "Meet and record them, or move the funds out.",
        ),
        attention(
            barred,
            f"An ineligible position is charged in full in {named(barred)}.",
            "Confirm that it may stay. An ineligible index future, or an option on one, may not.",
        ),
    )


@TOPIC.item(
    "requirement",
    "Worst loss or minimum",
    asks=lambda it: (
        f"Each class requires its worst loss or, if more, ${it.rules.minimum.per_contract} a contract "
        + "times the multiplier."
        + (f" {provisions.raised_minimum(it.rules)}" if it.rules.minimum.raised else "")
    ),
    control="Every close computes both for every class.",
    page="accounts",
)
def _required(records: Records) -> Verdict:
    incomplete = records.flagged("unpriced", "missing")
    return verdict(
        f"{count(len(records.accounts), 'account')}, requiring {money(records.run.standing.gross_requirement)} in all.",
        gap(incomplete, f"The requirement is incomplete for {named(incomplete)}.", "Supply the data and close again."),
        attention(
            records.run.seal.reference.settings.occ_minimums,
            "The firm allows OCC's minimums where they are below the rule's.",
            "Keep the DEA's agreement on file, or turn the setting off.",
        ),
    )


@TOPIC.item(
    "theoretical_values",
    "An approved model",
    asks="Theoretical values come from a model that the SEC has approved, which means OCC's.",
    control="Supplied values always win. Whatever rests on the house model is marked as estimated.",
    page="data_quality",
)
def _model(records: Records) -> Verdict:
    sources = _held(records.run).filter("admitted")["values_source"]
    estimated, apart = records.flagged("estimated"), records.flagged("mark_gap")
    return verdict(
        f"Securities with supplied values: {(sources == 'supplied').sum():,}. "
        f"Moved with their price: {(sources == 'price').sum():,}. On the house model: {(sources == 'model').sum():,}.",
        gap(
            estimated,
            f"The house model, which is not SEC-approved, is behind the figures of {named(estimated)}.",
            "Import OCC's theoretical values for every option held.",
        ),
        attention(apart, f"A mark is far from the supplier's price in {named(apart)}.", "Check both prices."),
    )


@TOPIC.item(
    "calculation",
    "Classes, offsets and the total",
    asks="Gains and losses net within a class, offset between index classes only as permitted, and the losses are "
    "summed.",
    control="Each account shows its workings, and any close can be recomputed from its sealed inputs.",
    page="proof",
)
def _calculated(records: Records) -> Verdict:
    proofs = Proof.objects.filter(other_version=False)
    replay = proofs.exclude(run=None).filter(run__current=True).select_related("run").first()
    failed = proofs.filter(run=records.run).values_list("passed", flat=True).first() is False
    evidence = f"Ten-point margin totals {_total(records, 'portfolio')}."
    if replay and replay.run and replay.passed:
        evidence += f" The close of {day(replay.run.date)} was replayed to the cent on {moment(replay.when)}."
    return verdict(
        evidence,
        gap(failed or (replay and not replay.passed), "A replay did not match.", "Open it, and find the cause."),
        attention(not replay, "No current close has been replayed.", "Replay the latest."),
    )


@TOPIC.item(
    "conversion_loss",
    "Convertibles",
    asks="Any loss on converting a convertible is required in full.",
    control="Every close adds it to the requirement.",
    when=lambda it: it.rules.admission.kinds.get("convertible"),
    page="instruments",
)
def _convertibles(records: Records) -> Verdict:
    held = _held(records.run).filter(kind="convertible")
    unknown = held.filter("admitted", pl.col("conversion_loss").is_null())["symbol"].to_list()
    return verdict(
        f"{count(held.height, 'convertible')} held; conversion losses total {_total(records, 'conversion_loss')}.",
        gap(unknown, f"The loss is unknown for {named(unknown, 'convertible')}.", "Supply its price and terms."),
    )


@TOPIC.item(
    "equity",
    "Current prices and equity",
    asks="Positions are valued at current prices. Equity is long value, less short value, plus cash.",
    control="Every price is traced to its file and row. A missing one is never taken as zero.",
    page="data_quality",
)
def _valued(records: Records) -> Verdict:
    run, unvalued = records.run, records.flagged("unpriced", "missing")
    stale, cashless = records.flagged("stale", "zero_price"), records.flagged("no_balance")
    return verdict(
        f"Equity totals {money(run.equity)} at the close of {day(run.date)}.",
        gap(
            records.firm.calendar.shift(run.date, 1) < records.today,
            "A business day since then has not been closed.",
            "Import and close it.",
        ),
        gap(unvalued, f"Prices or positions are missing for {named(unvalued)}.", "Supply them and close again."),
        attention(stale, f"A price is old or zero in {named(stale)}.", "Supply the day's price."),
        attention(cashless, f"No cash balance was given for {named(cashless)}.", "Import the balances."),
    )
