"""Notices of a ten-times breach or an early warning, and the record of each copy that a person sent."""

import re
from dataclasses import dataclass

import msgspec
from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from accounts.firm_settings import FirmSettings
from accounts.web import formats
from margin.capital_words import TEN_TIMES
from margin.rules.rulebook import Capital
from reports.findings import Finding, read_finding

RECIPIENTS = {
    "sec": "SEC, Washington",
    "sec_regional": "SEC regional office",
    "dea": "Designated examining authority",
}


def recipient_label(to: str, rule: Capital) -> str:
    return rule.authority if to == "dea" and rule.authority else RECIPIENTS[to]


def names_authority(address: str, authority: str) -> bool:
    """In full or by its initials, either way round."""
    short = "".join(word[0] for word in authority.split())
    spelled = r"[a-z]*\s*".join(map(re.escape, authority))
    return bool(
        authority.lower() in address.lower()
        or (len(short) > 1 and re.search(rf"\b{re.escape(short)}\b", address))
        or (authority.isupper() and re.match(spelled, address, re.IGNORECASE))
    )


def addressees(rule: Capital, firm: FirmSettings) -> list[tuple[str, str, str]]:
    """Each recipient's code, label and address. A named authority is never put over another body's address."""
    dea = firm.dea.strip()
    if dea and rule.authority and not names_authority(dea, rule.authority):
        dea = rule.authority
    addresses = {"sec": rule.sec_address, "sec_regional": firm.sec_regional_office, "dea": dea}
    return [(to, recipient_label(to, rule), addresses[to].strip()) for to in rule.notice_to]


def _person() -> "models.ForeignKey":  # type: ignore[type-arg]
    return models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True, related_name="+")


@dataclass(frozen=True)
class Copy:
    recipient: str
    label: str
    address: str
    sent: "Transmission | None"


class Notice(models.Model):
    class State(models.TextChoices):
        DRAFT = "draft", "Draft"
        SUBMITTED = "submitted", "Awaiting approval"
        APPROVED = "approved", "Approved, not sent"
        SENDING = "sending", "Partly sent"
        SENT = "sent", "Sent"
        WITHDRAWN = "withdrawn", "Withdrawn"

    state = models.CharField(max_length=10, choices=State, default=State.DRAFT)
    revision = models.PositiveIntegerField(default=1)  # of what it says, so that nobody approves words unseen
    finding_json = models.TextField()
    text = models.TextField()
    drafted_at = models.DateTimeField(default=timezone.now)

    # The episode as it is now known. A correction changes these, and never what a person wrote or approved.
    began = models.DateField()
    through = models.DateField()
    intraday_json = models.TextField(blank=True)  # the first time that an intraday run saw it
    corrected_json = models.TextField(blank=True)  # the finding as it now stands, where that differs
    removed = models.BooleanField(default=False)
    same_as = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")
    refreshed_at = models.DateTimeField(null=True, blank=True)

    edited_by = _person()
    edited_at = models.DateTimeField(null=True, blank=True)
    submitted_by = _person()
    submitted_at = models.DateTimeField(null=True, blank=True)
    approved_by = _person()
    approved_at = models.DateTimeField(null=True, blank=True)
    profile_json = models.TextField(blank=True)  # the firm's profile when it was approved
    withdrawn_by = _person()
    withdrawn_at = models.DateTimeField(null=True, blank=True)
    reason = models.TextField(blank=True)  # why it was returned or withdrawn
    topic = models.CharField(max_length=20, default=TEN_TIMES)  # as its finding's

    class Meta:
        ordering = ["-began", "-id"]

    def __str__(self) -> str:
        return f"notice {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("notice", args=[self.pk])

    @property
    def finding(self) -> Finding:
        return read_finding(self.finding_json)

    @property
    def about(self) -> str:
        what = self.finding.what
        return what[0].upper() + what[1:]

    @property
    def intraday(self) -> Finding | None:
        return read_finding(self.intraday_json) if self.intraday_json else None

    @property
    def corrected(self) -> Finding | None:
        return read_finding(self.corrected_json) if self.corrected_json else None

    @property
    def editable(self) -> bool:
        return self.state in (self.State.DRAFT, self.State.SUBMITTED, self.State.APPROVED)

    @property
    def untouched(self) -> bool:
        return self.state == self.State.DRAFT and not self.edited_at and not self.reason

    @property
    def withdrawable(self) -> bool:
        return self.editable and bool(self.correction or self.finding.at)

    @property
    def correction(self) -> str:
        """What corrections have done to the breach, in words."""
        if self.removed:
            return "After a correction, the closes no longer show this breach."
        if self.same_as_id:
            return f"After a correction, this is part of the breach that notice {self.same_as_id} reports."
        if now := self.corrected:
            if now.day != self.finding.day:
                return f"After a correction, the breach began on {formats.day(now.day)}, not as this notice says."
            return "After a correction, the figures differ from those in this notice."
        return ""

    def profile(self, current: FirmSettings) -> FirmSettings:
        return msgspec.json.decode(self.profile_json, type=FirmSettings) if self.profile_json else current

    def copies(self, current: FirmSettings) -> list[Copy]:
        firm, rule = self.profile(current), self.finding.rule
        sent = {each.recipient: each for each in self.transmissions.all()}
        return [Copy(to, label, address, sent.get(to)) for to, label, address in addressees(rule, firm)]

    def filename(self, copy: Copy) -> str:
        return f"notice-{self.pk}-{self.finding.day}-{copy.recipient}.pdf"

    def blanks(self, current: FirmSettings) -> list[str]:
        """What the profile must hold before this can be approved."""
        name = [] if self.profile(current).name.strip() else ["Legal name"]
        return name + [copy.label for copy in self.copies(current) if not copy.address]


UNSENT = (Notice.State.DRAFT, Notice.State.SUBMITTED, Notice.State.APPROVED, Notice.State.SENDING)


class Transmission(models.Model):
    class Method(models.TextChoices):
        FAX = "fax", "Fax"
        TELEGRAM = "telegram", "Telegram"
        ELECTRONIC = "electronic", "Electronic filing"
        EMAIL = "email", "Email"
        COURIER = "courier", "Courier or by hand"

    notice = models.ForeignKey(Notice, models.PROTECT, related_name="transmissions")
    recipient = models.CharField(max_length=20)
    sent_at = models.DateTimeField()
    method = models.CharField(max_length=12, choices=Method)
    reference = models.CharField(max_length=200)
    who = models.CharField(max_length=254)
    when = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["notice", "recipient"], name="one_transmission_a_recipient")]

    def __str__(self) -> str:
        return f"{self.notice} to {recipient_label(self.recipient, self.notice.finding.rule)}"
