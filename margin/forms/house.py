from typing import Any

from django import forms

from accounts.models.customers import Customer
from margin.models.house import HouseRule
from margin.services.house_rules import BOUNDS, OPTIONAL, TERMS

_HELP = {"volatility": "50 takes a volatility of 20% to 30%. The moves are tried with this change and without it."}


class RuleForm(forms.Form):
    scope = forms.ChoiceField(label="Positions", choices=HouseRule.Scope.choices)
    name = forms.CharField(label="Symbol, product group or sector", required=False, max_length=100)
    customer = forms.ModelChoiceField(
        Customer.objects.all(),
        to_field_name="code",
        widget=forms.TextInput,
        required=False,
        label="Customer ID",
        help_text="Leave it empty for every customer.",
        error_messages={"invalid_choice": "No customer has this ID."},
    )
    effective = forms.DateField(label="Effective date", help_text="The latest close or later.")
    until = forms.DateField(label="Last day", required=False, help_text="Leave it empty for no end.")
    ground = forms.ChoiceField(choices=HouseRule.Ground.choices, widget=forms.RadioSelect)
    reason = forms.CharField(widget=forms.Textarea, max_length=2000)

    def __init__(self, *args: Any, kind: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        add_on = kind == HouseRule.Kind.ADD_ON
        for term in TERMS[kind]:
            label, least, most = BOUNDS[term]
            options: dict[str, Any] = {"label": label, "min_value": least, "max_value": most}
            options |= {"required": term not in OPTIONAL, "help_text": _HELP.get(term, "")}
            whole = term == "classes"
            self.fields[term] = (
                forms.IntegerField(**options) if whole else forms.DecimalField(decimal_places=2, **options)
            )
        if add_on:
            del self.fields["scope"], self.fields["name"]
            self.fields["customer"].required, self.fields["customer"].help_text = True, ""
        self.fieldsets = {
            "Applies to": ["scope", "name", "customer"],
            "Terms": list(TERMS[kind]),
            "When and why": ["effective", "until", "ground", "reason"],
        }


class EndingForm(forms.Form):
    effective = forms.DateField(label="First day without the rule", help_text="The latest close or later.")
    reason = forms.CharField(widget=forms.Textarea, max_length=2000)
