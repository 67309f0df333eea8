from collections.abc import Collection
from pathlib import PurePosixPath
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile

from accounts.feeds.sources import File

MAX_FILES = 100  # Django's own limit for one request
MAX_MEGABYTES = 250
LIMITS = f"Up to {MAX_FILES} files and {MAX_MEGABYTES} MB at a time"


class FilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.FileField):
    """Cleans to each file's name and content."""

    widget = FilesInput

    def clean(self, data: list[UploadedFile], initial: Any = None) -> list[tuple[str, bytes]]:
        if not data:
            raise forms.ValidationError("Choose at least one file.")
        if sum(file.size or 0 for file in data) > MAX_MEGABYTES * 10**6:
            raise forms.ValidationError(f"{LIMITS}. Send a ZIP archive, or use the import command.")
        return [(str(file.name), file.read()) for file in data]


class UploadForm(forms.Form):
    files = FilesField(help_text=f"CSV, XLSX, or a ZIP archive of them. {LIMITS}.")  # type: ignore[assignment]
    date = forms.DateField(
        label="Business date", required=False, help_text="For files that have no date column and no date in their name."
    )


class ReplacementForm(forms.Form):
    """For each refused file of a held upload: another in its place, or none."""

    use_required_attribute = False

    date = forms.DateField(label="Business date", required=False, help_text="For files that give no date themselves.")

    def __init__(self, files: list[File], offered: Collection[int], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.auto_id = "again_%s"  # the page's other form has a date too
        self.held, self.offered = files, sorted(offered)
        for place in self.offered:
            name = files[place][0]
            widget = forms.FileInput({"aria-label": f"Replace {name}"})
            self.fields[f"file{place}"] = forms.FileField(required=False, widget=widget)
            box = forms.CheckboxInput({"aria-label": f"Leave out {name}"})
            self.fields[f"drop{place}"] = forms.BooleanField(required=False, widget=box)

    def rows(self) -> list[tuple[str, forms.BoundField, forms.BoundField]]:
        return [(self.held[place][0], self[f"file{place}"], self[f"drop{place}"]) for place in self.offered]

    def clean(self) -> None:
        sent = (self.cleaned_data.get(f"file{place}") for place in self.offered)
        if sum(file.size for file in sent if file) > MAX_MEGABYTES * 10**6:
            raise forms.ValidationError(f"{LIMITS}. Send a ZIP archive, or use the import command.")

    def corrected(self) -> list[File]:
        """A replacement stays in the folder of the file that it replaces, whose name may hold the date."""
        files = []
        for place, (name, content) in enumerate(self.held):
            if new := self.cleaned_data.get(f"file{place}"):
                files.append((str(PurePosixPath(name).parent / new.name), new.read()))
            elif not self.cleaned_data.get(f"drop{place}"):
                files.append((name, content))
        return files
