"""Reading the call register as it stood at any run, current or replaced."""

from django.db.models import Exists, OuterRef, Q, QuerySet

from margin.models.calls import CallKey, CallLine, SentLetter
from margin.models.runs import Run


def lineage(run: Run) -> list[int]:
    """The run and those that it was built on. A correction leaves a replaced run's lineage as it was."""
    priors = dict(Run.objects.filter(date__lte=run.date).values_list("id", "prior_id"))
    found = [run.pk]
    while prior := priors[found[-1]]:
        found.append(prior)
    return found


def open_calls(run: Run, *, house: bool = False) -> QuerySet[CallLine]:
    """The rule's calls, and with `house` the firm's own too."""
    lines = run.call_lines.filter(_kinds(house), ended=None)
    return lines.select_related("account", "customer").order_by("opened", "id")


def all_calls(run: Run, *, house: bool = False) -> QuerySet[CallLine]:
    """Every call up to this close, once, as it last stood."""
    runs = lineage(run)
    same = {name: OuterRef(name) for name in ("account", "kind", "opened")}
    # A day-trade call that was met comes back if the deposit leaves too soon.
    came_back = Exists(CallLine.objects.filter(**same, run__in=runs, run__date__gt=OuterRef("ended")))
    lines = CallLine.objects.filter(Q(run=run) | Q(run__in=runs, ended__isnull=False))
    lines = lines.filter(_kinds(house), ~Q(kind="day_trade") | ~came_back)
    return lines.select_related("account", "customer")


def _kinds(house: bool) -> Q:
    return Q() if house else ~Q(kind="house")


def lines_of(key: CallKey) -> QuerySet[CallLine]:
    """In every run, replaced ones too."""
    return CallLine.objects.filter(**key.lookup).select_related("run", "account", "customer")


def history_of(key: CallKey, run: Run) -> list[CallLine]:
    """A line for each close, oldest first; none if this run knows no such call."""
    return list(lines_of(key).filter(run__in=lineage(run)).order_by("run__date"))


def letters_of(key: CallKey) -> QuerySet[SentLetter]:
    covering = lines_of(key).filter(ended=None).values("run")
    return SentLetter.objects.filter(account=key.account, run__in=covering).select_related("run")
