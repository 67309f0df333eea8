"""The scenario editor. People type per cent, and a `Scenario` holds fractions."""

from typing import Any

from django import forms

from margin.engine.scenarios import Scenario, Shock
from margin.services.scenarios import SCOPES
from margin.services.stress import LONGEST_WAIT, MOST_SHOCKS

SPARE_ROWS = 5
PARTS = ("scope", "name", "move")


class PercentField(forms.FloatField):
    def clean(self, value: Any) -> float | None:
        number = super().clean(value)
        return None if number is None else round(number / 100, 10)


class ScenarioForm(forms.Form):
    title = forms.CharField(label="Name", max_length=100)
    purpose = forms.CharField(max_length=2000, required=False, widget=forms.Textarea({"rows": 2}))
    market = PercentField(label="Market move, %", initial=0, help_text="For all that no shock names. −20 is a fall.")
    volatility = PercentField(label="Volatility change, %", initial=0, help_text="50 takes a volatility of 20% to 30%.")
    rates = forms.FloatField(
        label="Rates, basis points", required=False, initial=0, help_text="100 raises the whole curve by one point."
    )
    credit = forms.FloatField(
        label="Credit spreads, basis points", required=False, initial=0, help_text="For every bond but a Treasury."
    )
    days = forms.IntegerField(
        label="Days passing", initial=0, min_value=0, max_value=LONGEST_WAIT, help_text="Calendar days of time decay."
    )
    by_beta = forms.BooleanField(label="Scale the market move by each stock's beta", required=False)
    volatility_fades = forms.BooleanField(label="Change volatility less for longer-dated options", required=False)
    keep_unmatched = forms.BooleanField(label="Keep names that nobody holds today", required=False)
    every_close = forms.BooleanField(label="Run with every close", required=False)

    def __init__(self, *args: Any, shocks: int = 0, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.rows = range(1, min(shocks + SPARE_ROWS, MOST_SHOCKS) + 1)
        for row in self.rows:
            fields = (
                forms.ChoiceField(choices=list(SCOPES.items()), required=False),
                forms.CharField(max_length=100, required=False, widget=forms.TextInput({"list": "shock-names"})),
                PercentField(required=False),
            )
            for part, field in zip(PARTS, fields, strict=True):
                field.widget.attrs["aria-label"] = f"Shock {row} {part}"
                self.fields[f"{part}_{row}"] = field

    def shock_rows(self) -> list[list[forms.BoundField]]:
        return [[self[f"{part}_{row}"] for part in PARTS] for row in self.rows]

    def clean(self) -> dict[str, Any]:
        data, shocks = self.cleaned_data, []
        for row in self.rows:
            scope, name, move = (data.get(f"{part}_{row}") for part in PARTS)
            if scope and name and move is not None:
                shocks.append(Shock(scope, name, move))
            elif name or move is not None:
                self.add_error(None, f"Shock {row} needs both a name and a move.")
        if not self.errors:
            terms = ("title", "market", "volatility", "days", "by_beta", "volatility_fades")
            shifts: dict[str, Any] = {name: data[name] or 0.0 for name in ("rates", "credit")}
            data["scenario"] = Scenario("", shocks=tuple(shocks), **{name: data[name] for name in terms}, **shifts)
        return data


def initial_of(scenario: Scenario, group_titles: dict[str, str]) -> dict[str, Any]:
    def percent(fraction: float) -> str:
        return f"{fraction * 100:.10g}"

    initial = {name: getattr(scenario, name) for name in ("title", "days", "by_beta", "volatility_fades")}
    initial |= {"market": percent(scenario.market), "volatility": percent(scenario.volatility)}
    initial |= {"rates": f"{scenario.rates:.10g}", "credit": f"{scenario.credit:.10g}"}
    for row, shock in enumerate(scenario.shocks, 1):
        name = group_titles.get(shock.name.upper(), shock.name) if shock.scope == "group" else shock.name
        initial |= {f"scope_{row}": shock.scope, f"name_{row}": name, f"move_{row}": percent(shock.move)}
    return initial
