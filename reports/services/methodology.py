"""Writing, approving and watching the written methodology."""

from datetime import date, datetime
from hashlib import sha256

import msgspec
from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

from accounts import books, storage
from accounts.actors import Actor, Permission
from accounts.calendar import today
from accounts.errors import Refused
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.services import audit, proposals
from accounts.web.formats import local
from margin import stored
from margin.models.alerts import Alert
from margin.models.runs import Run
from margin.sealing import rulebook_on
from margin.services.alerts import Condition, sync_alerts
from margin.services.closes import Publication
from reports.methodology.compare import changes
from reports.methodology.compose import compose
from reports.methodology.content import TITLES
from reports.methodology.live import read_live
from reports.methodology.printing import history_pdf, methodology_pdf
from reports.models.methodology import FirmText, MethodologyVersion, ResponsiblePerson

KIND = SUBJECT = "methodology"
LONGEST_TEXT, LONGEST_REASON, MOST_PEOPLE, CHANGES_IN_ALERT = 20_000, 2000, 50, 10
State = MethodologyVersion.State


def approved_versions() -> QuerySet[MethodologyVersion]:
    return MethodologyVersion.objects.filter(state=State.APPROVED).order_by("-number")


def approved_version() -> MethodologyVersion | None:
    return approved_versions().first()


def waiting_version() -> MethodologyVersion | None:
    return MethodologyVersion.objects.filter(state=State.PROPOSED).first()


def drift() -> list[str]:
    """How today's configuration departs from the approved version. Nothing, if none is approved."""
    version = approved_version()
    return departures(version) if version else []


def departures(version: MethodologyVersion) -> list[str]:
    return [str(change) for change in changes(version.content.configuration, read_live().configuration)]


def sections_without_firm_text() -> list[str]:
    """Their titles: in the approved version, or in the working draft until there is one."""
    if version := approved_version():
        written = {section.key for section in version.content.sections if section.firm_text}
    else:
        written = set(FirmText.objects.exclude(text="").values_list("section", flat=True))
    return [title for key, title in TITLES.items() if key not in written]


@transaction.atomic
def write_section(actor: Actor, section: str, text: str) -> None:
    actor.require(Permission.OPERATE)
    if section not in TITLES:
        raise Refused(f"There is no such section. Choose from: {', '.join(TITLES)}.")
    text = _checked("A section", text, LONGEST_TEXT)
    lock_books()
    row, _ = FirmText.objects.get_or_create(section=section)
    if row.text != text:
        audit.record(actor, "methodology.edited", SUBJECT, f"Edited “{TITLES[section]}”", before=row.text, after=text)
        row.text = text
        row.save()


@transaction.atomic
def name_person(actor: Actor, name: str, title: str, duty: str) -> ResponsiblePerson:
    actor.require(Permission.OPERATE)
    name, title, duty = _checked("A name", name, 150), _checked("A title", title, 150), _checked("A duty", duty, 500)
    if not (name and title and duty):
        raise Refused("Give the person's name, their title and what they are responsible for.")
    if ResponsiblePerson.objects.count() >= MOST_PEOPLE:
        raise Refused(f"The methodology can name at most {MOST_PEOPLE} people.")
    person = ResponsiblePerson.objects.create(name=name, title=title, duty=duty)
    audit.record(actor, "methodology.person_named", SUBJECT, f"Named {person}", duty=duty)
    return person


@transaction.atomic
def remove_person(actor: Actor, person: ResponsiblePerson) -> None:
    actor.require(Permission.OPERATE)
    audit.record(actor, "methodology.person_removed", SUBJECT, f"Removed {person}", duty=person.duty)
    person.delete()


@transaction.atomic
def propose_version(actor: Actor, reason: str) -> MethodologyVersion:
    actor.require(Permission.OPERATE)
    lock_books()
    if waiting := waiting_version():
        raise Refused(f"Version {waiting.number} is awaiting approval. It must be decided or withdrawn first.")
    if not ResponsiblePerson.objects.exists():
        raise Refused("Name at least one person who is responsible for the risk function.")
    if not books.firm_settings().name:
        raise Refused("The firm's profile has no legal name. An administrator can enter it.")
    content, last = compose(), approved_version()
    if last and last.content == content:
        raise Refused(f"Nothing has changed since version {last.number}.")
    encoded = msgspec.json.encode(content)
    version = MethodologyVersion(
        number=last.number + 1 if last else 1,
        reason=_checked("A reason", reason, LONGEST_REASON),
        content_json=encoded.decode(),
    )
    proposals.propose(actor, version, sha256=sha256(encoded).hexdigest())
    check_drift()
    return version


@transaction.atomic
def approve_version(actor: Actor, version: MethodologyVersion, note: str = "") -> None:
    lock_books()
    proposals.approve(actor, version, note)
    freeze_version(actor, version)


@transaction.atomic
def freeze_version(actor: Actor, version: MethodologyVersion) -> None:
    actor.require(Permission.APPROVE)
    if version.state != State.APPROVED or version.digest:
        raise Refused("A version is frozen once, when it is approved.")
    version.digest = storage.put_bytes(methodology_pdf(version.content, version))
    version.save(update_fields=["digest"])
    audit.record(
        actor,
        "methodology_version.frozen",
        version.subject,
        f"Frozen: {version}",
        sha256=version.digest,
        rows=kept_rows(version),
    )
    check_drift()


@transaction.atomic
def reject_version(actor: Actor, version: MethodologyVersion, note: str) -> None:
    proposals.reject(actor, version, note)
    check_drift()


@transaction.atomic
def withdraw_version(actor: Actor, version: MethodologyVersion) -> None:
    proposals.withdraw(actor, version)
    check_drift()


def pdf_of(version: MethodologyVersion | None) -> tuple[bytes, str]:
    """The file and its name. With no version, today's working draft."""
    if version is None:
        return methodology_pdf(compose()), "methodology-draft.pdf"
    if version.digest:
        return storage.get_bytes(version.digest), f"methodology-version-{version.number}.pdf"
    return methodology_pdf(version.content, version), f"methodology-version-{version.number}-draft.pdf"


def check_drift() -> None:
    """Writes nothing unless the findings differ from the alerts, so the tick can afford it."""
    conditions = _conditions()
    holding = Alert.objects.filter(kind=KIND, holds=True).values_list("key", flat=True)
    if {it.key for it in conditions} != set(holding):
        run = stored.latest_run()
        sync_alerts(KIND, conditions, run.date if run else today())


def _conditions() -> list[Condition]:
    version, waiting = approved_version(), waiting_version()
    if not (version or waiting):
        return []
    conditions, rule = [], rulebook_on().cite("methodology")
    if waiting:
        title, url = f"{waiting} awaits approval", waiting.get_absolute_url()
        conditions.append(Condition(f"proposal {waiting.pk}", title, "medium", rule, waiting.reason, url))
    if version and (found := departures(version)):
        # The key follows the changes, so that resolving one departure does not silence the next.
        key = f"drift {version.pk} {sha256(' '.join(found).encode()).hexdigest()[:16]}"
        more = len(found) - CHANGES_IN_ALERT
        detail = " ".join(found[:CHANGES_IN_ALERT]) + (f" And {more} more." if more > 0 else "")
        title = f"The configuration departs from methodology version {version.number}"
        conditions.append(Condition(key, title, "medium", rule, detail, reverse("methodology_compare")))
    return conditions


def _checked(what: str, text: str, longest: int) -> str:
    text = text.replace("\r\n", "\n").strip()
    if len(text) > longest or "\0" in text:
        raise Refused(f"{what} is plain text of at most {longest:,} characters.")
    return text


def package_parts(actor: Actor, first: date, last: date, run: Run | None) -> list[tuple[str, str, bytes]]:
    """The current version, each earlier one that stood during the period, and the record of filings."""
    actor.require(Permission.VIEW)
    versions, parts, replaced = list(approved_versions()), [], None
    for version in versions:
        began = local(version.decided_at or version.proposed_at).date()
        if replaced is None or (began <= last and replaced >= first):
            content, name = pdf_of(version)
            title = f"Written methodology, version {version.number} ({'superseded' if replaced else 'current'})"
            parts.append((f"methodology/{name}", title, content))
        replaced = began
    if not versions:
        content, name = pdf_of(None)
        parts.append((f"methodology/{name}", "Written methodology, working draft (not approved)", content))
    history = history_pdf(versions, drift())
    return [*parts, ("methodology/versions-and-filings.pdf", "Methodology versions and filings", history)]


def check_after_close(publication: Publication) -> None:
    if publication.latest:
        check_drift()


def check_methodology(now: datetime) -> None:
    check_drift()
