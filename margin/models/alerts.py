"""The one queue of findings. An alert is never deleted: its history says what became of it."""

from django.db import models
from django.urls import reverse
from django.utils import timezone

from accounts.calendar import today
from accounts.models.customers import Account, Customer
from accounts.models.staff import User

SEVERITIES = ("critical", "high", "medium", "low")  # an alert's rank is its place here
TONES = {"critical": "danger", "high": "warning", "medium": "info", "low": "neutral"}


class AlertQuerySet(models.QuerySet["Alert"]):
    def open(self) -> "AlertQuerySet":
        return self.filter(state=Alert.State.OPEN)

    def by_urgency(self) -> "AlertQuerySet":
        return self.order_by(models.F("deadline").asc(nulls_last=True), "rank", "raised_on", "pk")

    def waiting(self) -> "AlertQuerySet":
        return self.open().filter(waiting_until__gt=today())


class Alert(models.Model):
    class State(models.TextChoices):
        OPEN = "open"
        RESOLVED = "resolved"  # by a person
        CLEARED = "cleared"  # by itself

    class Escalation(models.TextChoices):
        AGE = "age", "Open too long"
        DEADLINE = "deadline", "Deadline missed"

    kind = models.CharField(max_length=40)
    key = models.TextField()
    title = models.TextField()
    severity = models.CharField(max_length=10, choices=[(word, word.title()) for word in SEVERITIES])
    rank = models.PositiveSmallIntegerField()
    rule = models.TextField(blank=True)
    detail = models.TextField(blank=True)
    url = models.TextField(blank=True)
    deadline = models.DateField(null=True, blank=True)
    amount = models.DecimalField(max_digits=20, decimal_places=2, null=True, blank=True)  # the dollars at stake
    for_manager = models.BooleanField(default=False)  # only a manager can do what it asks
    waiting_until = models.DateField(null=True, blank=True)  # out of the work queue until this day
    waiting_amount = models.DecimalField(max_digits=20, decimal_places=2, null=True, blank=True)  # when the wait began
    waiting_agreed = models.BooleanField(default=False)  # a manager set the wait
    account = models.ForeignKey(Account, models.PROTECT, null=True, blank=True, related_name="alerts")
    customer = models.ForeignKey(Customer, models.PROTECT, null=True, blank=True, related_name="alerts")

    one_off = models.BooleanField(default=False)  # an event, which no recomputation clears
    holds = models.BooleanField(default=True)  # the condition goes on, whatever the state
    state = models.CharField(max_length=10, choices=State, default=State.OPEN)
    raised_on = models.DateField()  # when it was last raised: its age counts from here
    owner = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    escalation = models.CharField(max_length=10, choices=Escalation, blank=True)
    closed_at = models.DateTimeField(null=True, blank=True)
    closed_by = models.CharField(max_length=254, blank=True)
    closed_rank = models.PositiveSmallIntegerField(null=True, blank=True)  # anything graver reopens it
    reason = models.TextField(blank=True)

    objects = AlertQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kind", "key"], name="one_alert_per_condition")]
        indexes = [
            models.Index(fields=["state", "deadline", "rank"], name="alert_queue"),
            models.Index(fields=["kind", "holds"], name="alerts_that_hold"),
        ]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("alert", args=[self.pk])

    @property
    def subject(self) -> str:
        """Its name in the audit trail and in notes."""
        return f"alert {self.pk}"

    @property
    def is_open(self) -> bool:
        return self.state == self.State.OPEN

    @property
    def is_waiting(self) -> bool:
        return self.is_open and self.waiting_until is not None and self.waiting_until > today()

    @property
    def needs_manager(self) -> bool:
        """Whether only a manager may resolve it: its condition goes on, and it is critical, escalated or theirs."""
        return self.holds and (self.rank == 0 or bool(self.escalation) or self.for_manager)

    @property
    def overdue(self) -> bool:
        return self.is_open and self.deadline is not None and self.deadline < today()


class AlertEvent(models.Model):
    class What(models.TextChoices):
        RAISED = "raised"
        WORSENED = "worsened"
        CHANGED = "changed"
        ASSIGNED = "assigned"
        TAKEN = "taken"
        RELEASED = "released"
        ESCALATED = "escalated"
        RESOLVED = "resolved"
        CLEARED = "cleared"
        ENDED = "ended"
        REOPENED = "reopened"
        WAITING = "waiting"

    alert = models.ForeignKey(Alert, models.PROTECT, related_name="history")
    at = models.DateTimeField(default=timezone.now)
    day = models.DateField(null=True, blank=True)  # the business day whose figures led to it
    who = models.CharField(max_length=254)
    what = models.CharField(max_length=10, choices=What)
    text = models.TextField(blank=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Alert {self.alert_id} {self.what}"


class AlertMailbox(models.Model):
    """How far through the alerts' history a person has been told."""

    user = models.OneToOneField(User, models.PROTECT, related_name="+")
    through = models.BigIntegerField(default=0)  # the last event covered
    busy_until = models.DateTimeField(null=True, blank=True)  # a sender's claim, which lapses if it dies
    tried_at = models.DateTimeField(null=True, blank=True)
    sent_at = models.DateTimeField(null=True, blank=True)
    error = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"Alert mail for {self.user}"
