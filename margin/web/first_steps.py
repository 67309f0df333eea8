"""What a new firm has yet to do. Today keeps the list until it is done."""

from dataclasses import dataclass, replace

from django.urls import reverse

from accounts import books
from accounts.actors import Actor, Permission
from accounts.approvals import missing_approvals
from accounts.calendar import today
from accounts.models.staff import User
from accounts.web import formats
from accounts.wording import counted
from margin import stored
from margin.rules.rulebook import load_rulebook, rulebook_names

_LIVE = ("finra-4210", "cboe-2006")  # what firms answer to; the others are superseded or were never adopted


@dataclass(frozen=True)
class Step:
    title: str
    text: str
    done: bool
    button: str
    url: str  # empty for someone who cannot take the step
    next: bool = False


def rulebook_choices() -> list[tuple[str, str]]:
    names = [*_LIVE, *(name for name in rulebook_names() if name not in _LIVE)]
    return [(name, load_rulebook(name).title + ("" if name in _LIVE else ", for comparison only")) for name in names]


def first_steps(actor: Actor) -> list[Step]:
    settings, fed, closed = books.firm_settings(), books.book_days(), stored.latest_run() is not None
    capital, lacking = books.net_capital_on(fed[-1] if fed and not closed else today()), missing_approvals(today())

    def to(route: str, permission: Permission) -> str:
        return reverse(route) if actor.can(permission) else ""

    steps = [
        Step(
            "Upload a day",
            f"The books hold {counted(len(fed), 'day')}, up to {formats.day(fed[-1])}."
            if fed
            else "Positions and prices are enough for a first result. Add balances to see equity.",
            bool(fed),
            "Upload files",
            to("upload", Permission.OPERATE),
        ),
        Step(
            "Enter net capital",
            "A figure is on record."
            if capital
            else "Each close tests customers' total requirement against ten times this figure."
            + (f" Enter one that covers {formats.day(fed[-1])}." if fed else ""),
            capital is not None,
            "Enter it",
            to("capital", Permission.OPERATE),
        ),
        Step(
            "Choose the rulebook and close the day",
            f"The first close asks for the rulebook, which is now {load_rulebook(settings.rulebook).title}.",
            closed,
            "Close a day",
            to("close", Permission.OPERATE) if fed else "",
        ),
        Step(
            "Describe the firm",
            settings.name or "Its name and regulators appear on notices and reports.",
            bool(settings.name),
            "Firm profile",
            to("firm", Permission.ADMINISTER),
        ),
        Step(
            "Record the regulators' approvals",
            f"Not on record: {'; '.join(lacking)}." if lacking else "They are on record.",
            not lacking,
            "Record them",
            to("approvals", Permission.APPROVE),
        ),
        Step(
            "Invite a colleague",
            "Limits, house rules and notices need a second person's approval.",
            User.objects.count() > 1,
            "People",
            to("people", Permission.ADMINISTER),
        ),
    ]
    first = next((it for it in steps if not it.done), None)
    return [replace(it, next=it is first) for it in steps]
