import re
from typing import Any

from django import forms

PRINTED = re.compile(r"-?\$?(\d+|\d{1,3}(,\d{3})+)(\.\d+)?")


class DollarField(forms.DecimalField):
    """Takes an amount as it is printed, such as $12,500,000."""

    widget = forms.TextInput(attrs={"inputmode": "decimal", "autocomplete": "off"})

    def to_python(self, value: Any) -> Any:
        if isinstance(value, str) and PRINTED.fullmatch(value.strip()):
            value = value.replace("$", "").replace(",", "")
        return super().to_python(value)


def _base(label: str) -> DollarField:
    kept = "For early warning. Left blank, the last figure holds."
    return DollarField(label=label, max_digits=17, decimal_places=2, min_value=0, required=False, help_text=kept)


class CapitalForm(forms.Form):
    amount = DollarField(
        label="Net capital, $",
        max_digits=17,
        decimal_places=2,
        help_text="Before the deduction for unmet margin calls, which each close works out.",
    )
    date = forms.DateField(
        label="In force from",
        help_text="It holds until a later figure. Closed days that it affects need closing again.",
    )
    note = forms.CharField(required=False, max_length=500, help_text="Its source, such as the month's FOCUS report.")
    minimum = _base("Required minimum, $")
    aggregate_debits = _base("Aggregate debit items, $")
    aggregate_indebtedness = _base("Aggregate indebtedness, $")
