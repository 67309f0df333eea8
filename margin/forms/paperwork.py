"""The forms for an account's paperwork."""

from typing import Any

from django import forms

from accounts.models.customers import Account
from accounts.services.documents import LARGEST_MB

FILES = ("uncovered_approval", "signed_disclosure")


class PaperworkForm(forms.Form):
    name = forms.CharField(label="Account title", max_length=200, required=False)
    customer = forms.CharField(
        label="Customer ID",
        max_length=100,
        required=False,
        help_text="One ID for all accounts in identical ownership. A new ID adds a customer; none uses the number.",
    )
    participant = forms.ChoiceField(label="Participant", choices=Account.Participant.choices)
    parent = forms.CharField(
        label="Sub-account of", max_length=100, required=False, help_text="The number of the customer's margin account."
    )
    ira = forms.TypedChoiceField(
        label="Is it an IRA?",
        choices=[("", "Choose"), ("False", "No, it is not an IRA"), ("True", "Yes, it is an IRA")],
        coerce=lambda answer: answer == "True",
    )
    trades_away = forms.BooleanField(
        label="It trades away",
        required=False,
        help_text="It executes through other firms. FINRA then wants more equity.",
    )
    uncovered_approved = forms.DateField(label="Approved for uncovered options on", required=False)
    uncovered_approval = forms.FileField(label="The approval", required=False, help_text=f"Up to {LARGEST_MB} MB.")
    disclosure_delivered = forms.DateField(label="Disclosure delivered on", required=False)
    disclosure_signed = forms.DateField(
        label="Signed acknowledgement received on",
        required=False,
        help_text="From every owner. If the account lists its owners, their signatures count instead.",
    )
    signed_disclosure = forms.FileField(
        label="The signed acknowledgement", required=False, help_text=f"Up to {LARGEST_MB} MB."
    )
    cross_margin_signed = forms.DateField(
        label="Cross-margin acknowledgement received on",
        required=False,
        help_text="For a cross-margin account, where the rulebook asks for it.",
    )
    security_futures_approved = forms.DateField(
        label="Approved for security futures on", required=False, help_text="Where the rulebook asks for it."
    )

    fieldsets = {
        "Account": ["number", "type", "name", "customer", "participant", "parent", "trades_away"],
        "Checklist": [
            "ira",
            "uncovered_approved",
            "uncovered_approval",
            "disclosure_delivered",
            "disclosure_signed",
            "signed_disclosure",
        ],
        "Futures": ["cross_margin_signed", "security_futures_approved"],
    }


class OpeningForm(PaperworkForm):
    number = forms.CharField(label="Account number", max_length=100, help_text="Exactly as the daily feed has it.")
    type = forms.ChoiceField(choices=Account.Type.choices)


class ClosingForm(forms.Form):
    day = forms.DateField(label="Closed on")
    reason = forms.CharField(widget=forms.Textarea, max_length=2000)


class ReasonForm(forms.Form):
    reason = forms.CharField(widget=forms.Textarea, max_length=2000)


def with_documents(data: dict[str, Any]) -> dict[str, Any]:
    """A service's arguments, with the files gathered by kind."""
    fields = {name: value for name, value in data.items() if name not in FILES}
    return fields | {"documents": {kind: data[kind] for kind in FILES if data.get(kind)}}
