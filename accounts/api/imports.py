from typing import Any

from django.urls import path
from rest_framework import generics, serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.forms.upload import LIMITS, UploadForm
from accounts.hooks import ON_POSTED
from accounts.models.books import FeedImport, ImportedFile
from accounts.services.imports import ImportOutcome, import_uploads
from accounts.web.api import ApiView
from accounts.web.api_schema import Row, describe, shape

OUTCOME = shape(changed=bool, id=int | None, summary=list[Row], notes=list[str], warnings=list[str], files=list[Row])


def imported(outcome: ImportOutcome) -> Response:
    for react in ON_POSTED:
        react(outcome)
    return Response(outcome.as_json(), status=201 if outcome.changed else 200)


class UploadSerializer(serializers.Serializer[Any]):
    files = serializers.ListField(child=serializers.FileField(), help_text=f"CSV, XLSX or ZIP. {LIMITS}.")
    date = serializers.DateField(required=False, help_text="For files that give no date.")


class ImportedFileSerializer(serializers.ModelSerializer[ImportedFile]):
    columns = serializers.SerializerMethodField()

    class Meta:
        model = ImportedFile
        fields = ["name", "digest", "size", "rows", "columns", "notes"]

    def get_columns(self, file: ImportedFile) -> dict[str, str]:
        return dict(file.columns)


class ImportSerializer(serializers.ModelSerializer[FeedImport]):
    files = ImportedFileSerializer(many=True, read_only=True)

    class Meta:
        model = FeedImport
        fields = ["id", "who", "when", "day", "summary", "notes", "warnings", "files"]


class Imports(ApiView, generics.ListAPIView[FeedImport]):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}
    parser_classes = [MultiPartParser]
    queryset = FeedImport.objects.prefetch_related("files")
    serializer_class = ImportSerializer

    @describe("Imports, with their files.", answer=ImportSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(self.filter_queryset(self.get_queryset()), lambda row: ImportSerializer(row).data)

    @describe("Send feed files.", body=UploadSerializer, answer=OUTCOME, status=201, unchanged=True)
    def post(self, request: Request) -> Response:
        """All of the files are stored, or none. 200 means that the books held all of it already."""
        form = UploadForm(request.POST, request.FILES)
        if not form.is_valid():
            raise serializers.ValidationError({name: list(map(str, said)) for name, said in form.errors.items()})
        return imported(import_uploads(self.actor, form.cleaned_data["files"], form.cleaned_data["date"]))


class Import(ApiView, generics.RetrieveAPIView[FeedImport]):
    permissions = {"GET": Permission.VIEW}
    queryset = FeedImport.objects.all()
    serializer_class = ImportSerializer

    @describe("One import.", answer=ImportSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return Response(ImportSerializer(self.get_object()).data)


urlpatterns = [
    path("imports/", Imports.as_view(), name="api-imports"),
    path("imports/<int:pk>/", Import.as_view(), name="api-import"),
]
