"""Accounts, customers and instruments: rows that are kept up to date rather than dated."""

import json
from typing import Any

import polars as pl

from accounts import books
from accounts.feeds.results import FeedError, Problem
from accounts.feeds.schema import DAILY, SOURCE
from accounts.importing.batch import Batch, Change, tally
from accounts.importing.bulk import upsert
from accounts.models.customers import Account, Customer
from accounts.models.instruments import Instrument
from accounts.wording import some

AUDITED_EDITS = 500  # beyond this many, the original file is the record of an import's edits
_DEFAULTS = {
    "customer": pl.col("account"),
    "type": pl.lit(Account.Type.PORTFOLIO.value),
    "participant": pl.lit(Account.Participant.CUSTOMER.value),
    "ira": pl.lit(False),
    "trades_away": pl.lit(False),
}


def store_instruments(batch: Batch) -> None:
    if batch.feed.table("instruments").is_empty():
        return
    old = books.instruments_table()
    stated = _overlay(batch, "instruments", "symbol", old)
    changed = _differing(stated, old)
    upsert(Instrument, changed, "symbol")
    _report(batch, "instruments", "symbol", changed, old, stated.height)


def store_accounts(batch: Batch) -> None:
    seen = _first_seen(batch)
    if seen.is_empty() and batch.feed.table("accounts").is_empty():
        return
    old = books.accounts_table()
    stated = _overlay(batch, "accounts", "account", old)
    known = pl.concat([old.join(stated, on="account", how="anti"), stated], how="diagonal")
    unlisted = seen.join(known, on="account", how="anti").select("account").sort("account")
    accounts = (
        pl.concat([known, unlisted], how="diagonal")
        .with_columns(pl.col(name).fill_null(default) for name, default in _DEFAULTS.items())
        .join(seen, on="account", how="left")
        .with_columns(first_seen=pl.min_horizontal("first_seen", "date"))
    )
    _check_parents(accounts, stated)
    _write_accounts(batch, _differing(accounts, old), old)
    described = old.drop("first_seen")
    _report(batch, "accounts", "account", _differing(accounts, described), described, stated.height + unlisted.height)
    if not unlisted.is_empty():
        batch.notes.append(
            "Taken as portfolio margin accounts with no paperwork on file, until an accounts file describes them: "
            f"{some(unlisted['account'].to_list())}."
        )


def _first_seen(batch: Batch) -> pl.DataFrame:
    tables = (batch.feed.table(kind) for kind in DAILY)
    named = pl.concat(table.select("account", "date") for table in tables if "account" in table.columns)
    return named.drop_nulls().group_by("account").agg(pl.min("date"))


def _overlay(batch: Batch, kind: str, key: str, old: pl.DataFrame) -> pl.DataFrame:
    """The feed's rows, with the stored values of the columns that their file did not have."""
    new = batch.incoming(kind)
    new = new.with_columns(pl.lit(None, old.schema[name]).alias(name) for name in old.columns if name not in new)
    stated = batch.feed.stated.get(kind, set())

    def value(name: str) -> pl.Expr:
        stored = pl.col("stored").is_not_null()
        if name == "kind":  # every row has one, but a file without the column only guessed it
            keep = stored & batch.omitted(name)
        else:
            own = pl.Series(list(batch.feed.stated_for.get((kind, name), ())), dtype=pl.String).implode()
            keep = pl.col(name).is_null() & ~pl.col(key).is_in(own) if name in stated else stored
        return pl.when(keep).then(f"{name}_old").otherwise(name).alias(name)

    both = new.join(old.with_columns(stored=True), on=key, how="left", suffix="_old")
    return both.with_columns(value(name) for name in old.columns if name not in (key, *SOURCE)).select(new.columns)


def _differing(new: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    return new.join(old, on=[name for name in old.columns if name not in SOURCE], how="anti", nulls_equal=True)


def _check_parents(accounts: pl.DataFrame, stated: pl.DataFrame) -> None:
    parents = accounts.select(parent="account", parent_type="type", parent_file="file", parent_row="row")
    links = accounts.drop_nulls("parent").join(parents, on="parent", how="left")
    wrong = links.filter((pl.col("account") == pl.col("parent")) | pl.col("parent_type").ne_missing("margin"))
    named = set(stated["account"])
    problems = []
    for link in wrong.iter_rows(named=True):
        account, parent, kind = link["account"], link["parent"], link["parent_type"]
        if account not in named:
            if parent in named:
                cause = f"Account {parent} must stay a margin account while {account} is its sub-account."
                problems.append(Problem(link["parent_file"], link["parent_row"], cause))
            continue
        if account == parent:
            cause = f"Account {account} cannot be a sub-account of itself."
        elif kind is None:
            cause = f"The parent {parent} of account {account} is not in this feed or in the books."
        else:
            cause = f"The parent {parent} of account {account} must be of type margin, not {kind}."
        problems.append(Problem(link["file"], link["row"], cause))
    if problems:
        raise FeedError(problems)


def _write_accounts(batch: Batch, changed: pl.DataFrame, old: pl.DataFrame) -> None:
    if changed.is_empty():
        return
    changed = changed.sort("account").with_columns(pl.col("name").fill_null(""))
    customers = _write_customers(changed, old)
    origins = dict(Account.objects.values_list("number", "created_by_import"))
    numbers = changed["account"].to_list()
    rows = changed.select(
        *("name", "type", "participant", "ira", "uncovered_approved", "disclosure_signed", "closed", "first_seen"),
        *("cross_margin_signed", "security_futures_approved", "trades_away", "email", "phone", "address"),
        number="account",
        customer_id=pl.col("customer").replace_strict(customers),
        created_by_import_id=pl.Series([origins.get(number, batch.record.pk) for number in numbers], dtype=pl.Int64),
        parent_id=pl.lit(None, pl.Int64),
    )
    upsert(Account, rows, "number")
    if changed["parent"].is_not_null().any():  # only now does every parent have an id
        ids = dict(Account.objects.values_list("number", "id"))
        rows = rows.with_columns(parent_id=changed["parent"].replace_strict(ids, return_dtype=pl.Int64))
        upsert(Account, rows.drop_nulls("parent_id"), "number")
    left = old.join(changed, on="account", how="semi").join(changed, on=["account", "customer"], how="anti")
    _drop_stand_ins(left.filter(pl.col("customer") == pl.col("account"))["customer"].to_list())


def _write_customers(changed: pl.DataFrame, old: pl.DataFrame) -> dict[str, int]:
    """A customer is named after its first named account, and follows that account when it is renamed."""
    names = dict(Customer.objects.values_list("code", "name"))
    former = dict(old.select("account", "name").iter_rows())
    updates: dict[str, str] = {}
    for account, code, name in changed.select("account", "customer", "name").iter_rows():
        held = names.get(code)
        if held is None or (name and not updates.get(code) and held in ("", former.get(account))):
            names[code] = updates[code] = name
    upsert(Customer, pl.DataFrame({"code": list(updates), "name": list(updates.values())}), "code")
    return dict(Customer.objects.values_list("code", "id"))


def _drop_stand_ins(codes: list[str]) -> None:
    """Remove the customers that stood in for an account's unknown owner, unless anything refers to them."""
    for start in range(0, len(codes), 500):
        unused = Customer.objects.filter(code__in=codes[start : start + 500])
        for relation in Customer._meta.get_fields(include_hidden=True):
            if relation.auto_created and not relation.concrete:
                link: Any = relation
                users = link.related_model._base_manager.exclude(**{link.field.name: None})
                unused = unused.exclude(pk__in=users.values(f"{link.field.name}__pk"))
        unused.delete()


def _report(batch: Batch, kind: str, key: str, changed: pl.DataFrame, old: pl.DataFrame, stated: int) -> None:
    if changed.is_empty():
        return
    edited = changed.join(old, on=key, suffix="_old").sort(key)
    text = tally(
        kind.removesuffix("s"),
        added=changed.height - edited.height,
        updated=edited.height,
        unchanged=stated - changed.height,
    )
    columns = [name for name in old.columns if name not in (key, *SOURCE)]
    if not edited.is_empty():
        text += f" (changed: {some(edited[key].to_list())})"
        batch.edits[kind] = {
            row[key]: {name: [row[f"{name}_old"], row[name]] for name in columns if row[f"{name}_old"] != row[name]}
            for row in json.loads(edited.head(AUDITED_EDITS).write_json())
        }
    batch.changes.append(Change(kind, None, text))
