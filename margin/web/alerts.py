"""How alerts read in tables and forms."""

from typing import Any

from django import forms
from django.utils.html import format_html

from accounts.web import columns, formats, markup
from accounts.web.tables import Table
from margin.models.alerts import TONES, Alert
from margin.services.alert_work import LONGEST_REASON, possible_owners


class Tick(columns.Column):
    def render(self, record: Alert) -> str:
        box = '<input class="form-check-input" type="checkbox" name="alerts" value="{}" form="bulk" aria-label="{}">'
        return format_html(box, record.pk, f"Select {record.title}")


class AlertTable(Table):
    tick = Tick("Select", accessor="pk", orderable=False, exclude_from_export=True)
    id = columns.Number("Number", visible=False)
    deadline = columns.Day(order_by=("deadline", "rank"))
    severity = columns.Badge(tones=TONES, order_by="rank")
    title = columns.Text("Alert", wrap=True, link=Alert.get_absolute_url)
    amount = columns.Money("At stake", places=0)
    kind = columns.Badge(visible=False)
    account = columns.Text(accessor="account__number", verbose_name="Account", visible=False)
    customer = columns.Text(accessor="customer__code", verbose_name="Customer", visible=False)
    rule = columns.Text(visible=False)
    detail = columns.Text(visible=False)
    owner = columns.Text(order_by="owner__username")
    waiting_until = columns.Day("Waiting until")
    raised_on = columns.Day("Raised")
    escalation = columns.Badge(
        "Escalated", tones=dict.fromkeys(Alert.Escalation.values, "warning"), labels=dict(Alert.Escalation.choices)
    )
    state = columns.Badge(tones={"resolved": "success"})
    closed_at = columns.Day("Closed")
    closed_by = columns.Text(visible=False)
    reason = columns.Text(wrap=True)

    def render_deadline(self, record: Alert) -> str:
        text = formats.day(record.deadline)
        return markup.alarm(text) if record.overdue else text


class ReasonForm(forms.Form):
    reason = forms.CharField(widget=forms.Textarea, max_length=LONGEST_REASON)


class WaitForm(forms.Form):
    until = forms.DateField(
        label="Waiting until", help_text="It returns to the queue that morning, or sooner if it gets worse."
    )
    reason = forms.CharField(label="Waiting for", widget=forms.Textarea, max_length=LONGEST_REASON)


class OwnerForm(forms.Form):
    owner: "forms.ModelChoiceField[Any]" = forms.ModelChoiceField(None, required=False, empty_label="No one")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["owner"].queryset = possible_owners()  # type: ignore[attr-defined]


class BulkForm(OwnerForm):
    action = forms.ChoiceField(choices=[(word, word) for word in ("take", "assign", "resolve")])
    reason = forms.CharField(required=False)
