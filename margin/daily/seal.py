"""A run's exact inputs, named by content. The same seal always gives the same cents."""

import hashlib
from datetime import date
from decimal import Decimal

import msgspec

from accounts.firm_settings import FirmSettings
from margin.daily.decisions import Decisions
from margin.engine.actions import Action
from margin.rules.early_warning import CapitalBases

FORMAT = 2  # of what this release stores; `formats` reads every earlier one


class Outputs(msgspec.Struct, frozen=True, omit_defaults=True):
    result: str
    series: str
    positions: str
    details: dict[str, str]
    format: int = 1


class Dated(msgspec.Struct, frozen=True, omit_defaults=True):
    """The inputs that belong to the day itself. A change to any of them is a correction."""

    books: dict[str, str]
    earlier_prices: tuple[str, ...]
    rates: str | None
    net_capital: Decimal | None
    decisions: Decisions
    capital_bases: CapitalBases | None = None
    actions: tuple[Action, ...] = ()  # the day's, and those since the oldest of `earlier_prices`


class Reference(msgspec.Struct, frozen=True):
    """The inputs that have no date. Changing them later leaves earlier days as they were closed."""

    rulebook: str
    settings: FirmSettings
    policy: str
    accounts: str
    instruments: str
    undated: dict[str, str]


class Seal(msgspec.Struct, frozen=True):
    day: date
    dated: Dated
    reference: Reference
    prior: Outputs | None
    code_version: str
    libraries: dict[str, str] = {}  # the versions of the numeric libraries and of the exchange calendar
    format: int = 1


def sealed_text(part: msgspec.Struct) -> str:
    return msgspec.json.encode(part, order="sorted").decode()


def fingerprint(part: msgspec.Struct) -> str:
    """Of a part that is about to be stored. One that was read back has been upgraded: use `stored_fingerprint`."""
    return stored_fingerprint(sealed_text(part))


def stored_fingerprint(text: str, written_in: int = FORMAT) -> str:
    """Format 1 hashed its text with the keys sorted, and stored it unsorted."""
    data = msgspec.json.encode(msgspec.json.decode(text), order="sorted") if written_in == 1 else text.encode()
    return hashlib.sha256(data).hexdigest()
