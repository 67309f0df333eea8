from typing import Any

from django import forms

from accounts.feeds.headers import named_layouts
from accounts.feeds.layouts import LAYOUTS
from accounts.feeds.mappings import KINDS, MAX_TEXT, ColumnMapping, TitleValue
from accounts.feeds.preview import Sample
from accounts.importing.batch import label

_LABELS = {"id": "ID", "ira": "IRA", "right": "Put or call", "long": "Long quantity", "short": "Short quantity"}
_WAYS = {"constant": "always", "after": "in a title, after", "before": "and before"}


def column_label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def _select(title: str, choices: Any, required: bool = True) -> forms.ChoiceField:
    widget = forms.Select({"data-autosubmit": True, "aria-label": title})
    return forms.ChoiceField(label=title, choices=choices, required=required, widget=widget)


class MappingForm(forms.Form):
    """Always bound. Whatever has not been chosen for this kind and header row is guessed."""

    use_required_attribute = False

    name = forms.CharField(label="Name of the source", max_length=100, required=False)
    date = forms.DateField(
        label="Business date", required=False, help_text="For this upload only, if its files give no date."
    )
    kind = _select("The file holds", [(kind, label(kind)) for kind in KINDS])
    order = _select("Dates", [("month", "Month first: 03/06 is March 6"), ("day", "Day first: 06/03 is March 6")])
    mark = _select(
        "Numbers", [("auto", "Tell from each file"), (".", "Decimal point: 1,234.50"), (",", "Decimal comma: 1.234,50")]
    )
    skip = forms.CharField(
        label="Rows to skip",
        required=False,
        widget=forms.Textarea({"rows": 2}),
        help_text="One text a line, such as Subtotal. A row with such a cell is skipped. End it with * for any ending.",
    )

    def __init__(self, sample: Sample, given: dict[str, Any]) -> None:
        rows = {str(row): cells for row, cells in sample.head}
        self.sample = sample
        self.row = int(given["row"]) if given.get("row") in rows else sample.likely_header()
        self.header = rows[str(self.row)]
        self.holds = given["kind"] if given.get("kind") in KINDS else sample.likely_kind(self.row)
        self.shown = f"{self.holds} {self.row}"
        data = {"order": "month", "mark": "auto"} | given | {"row": self.row, "kind": self.holds}
        if given.get("shown") != self.shown:
            data |= {f"column{place}": name for place, name in enumerate(sample.likely_columns(self.holds, self.row))}
        super().__init__(data)
        titles = [(row, f"Row {row}: {', '.join(filter(None, cells))[:40]}") for row, cells in rows.items()]
        self.fields["row"] = _select("Header", titles)
        choices = [("", "Not used"), *((name, column_label(name)) for name in LAYOUTS[self.holds].columns)]
        for place, title in enumerate(self.header):
            self.fields[f"column{place}"] = _select(title or f"Column {place + 1}", choices, required=False)
        chosen = {data.get(f"column{place}") for place in range(len(self.header))}
        self.lacking = [name for name in ("date", *LAYOUTS[self.holds].required) if name not in chosen]
        self.lacking = [name for name in dict.fromkeys(self.lacking) if name in LAYOUTS[self.holds].columns]
        for name in self.lacking:
            for way, title in _WAYS.items():
                widget = forms.TextInput({"aria-label": f"{column_label(name)}: {title}"})
                self.fields[f"{way}_{name}"] = forms.CharField(required=False, max_length=MAX_TEXT, widget=widget)
        if "constant_date" in self.fields:
            self.fields["constant_date"].disabled = True

    def extras(self) -> list[tuple[str, list[forms.BoundField]]]:
        """Each needed column that the file lacks, and the ways to supply it."""
        return [(column_label(name), [self[f"{way}_{name}"] for way in _WAYS]) for name in self.lacking]

    def titles(self) -> list[str]:
        return [" ".join(filter(None, cells))[:120] for row, cells in self.sample.head if row < self.row][:5]

    def columns(self) -> list[tuple[str, list[str], forms.BoundField]]:
        """Each column's title, its first values and its choice."""
        below = [cells for row, cells in self.sample.head if row > self.row][:3]
        return [
            (title, [cells[place][:30] for cells in below if cells[place:] and cells[place]], self[f"column{place}"])
            for place, title in enumerate(self.header)
        ]

    def mapping(self) -> ColumnMapping:
        data = self.cleaned_data
        return ColumnMapping(
            name=data["name"],
            kind=self.holds,
            header=self.header,
            columns=[data[f"column{place}"] for place in range(len(self.header))],
            day_first=data["order"] == "day",
            decimal_mark="" if data["mark"] == "auto" else data["mark"],
            named_as=[layout.kind for layout in named_layouts(self.sample) if layout.kind != self.holds],
            constants={name: data[f"constant_{name}"] for name in self.lacking if data[f"constant_{name}"]},
            titles={
                name: TitleValue(data[f"after_{name}"], data[f"before_{name}"])
                for name in self.lacking
                if data[f"after_{name}"] or data[f"before_{name}"]
            },
            skip=[line.strip() for line in data["skip"].splitlines() if line.strip()],
        )
