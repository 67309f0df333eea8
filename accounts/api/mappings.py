import msgspec
from django.urls import path
from rest_framework import generics, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.feeds.mappings import KINDS, ColumnMapping, TitleValue
from accounts.models.mappings import SavedMapping
from accounts.services.mappings import remove_mapping, save_mapping
from accounts.web.api import ApiView
from accounts.web.api_schema import describe


class TitleValueSerializer(serializers.Serializer[TitleValue]):
    after = serializers.CharField(help_text="The words that come before the value.")
    before = serializers.CharField(allow_blank=True, default="", help_text="Those that follow it, if any.")


class MappingDefinitionSerializer(serializers.Serializer[ColumnMapping]):
    name = serializers.CharField(max_length=100)
    kind = serializers.ChoiceField(KINDS)
    header = serializers.ListField(child=serializers.CharField(allow_blank=True, max_length=2000))
    columns = serializers.ListField(child=serializers.CharField(allow_blank=True))
    day_first = serializers.BooleanField(default=False)
    decimal_mark = serializers.ChoiceField([".", ","], allow_blank=True, default="")
    named_as = serializers.ListField(child=serializers.ChoiceField(KINDS), default=list)
    constants = serializers.DictField(
        child=serializers.CharField(), default=dict, help_text="By column, a value for every row."
    )
    titles = serializers.DictField(
        child=TitleValueSerializer(), default=dict, help_text="By column, where a row above the header gives its value."
    )
    skip = serializers.ListField(
        child=serializers.CharField(),
        default=list,
        help_text="Rows with such a cell are skipped. A final * is any ending.",
    )


class MappingSerializer(serializers.ModelSerializer[SavedMapping]):
    definition = MappingDefinitionSerializer()

    class Meta:
        model = SavedMapping
        fields = ["id", "definition", "who", "when"]
        read_only_fields = ["who", "when"]


class Mappings(ApiView, generics.ListAPIView[SavedMapping]):
    permissions = {"GET": Permission.VIEW, "POST": Permission.OPERATE}
    queryset = SavedMapping.objects.all()
    serializer_class = MappingSerializer

    @describe("Saved column mappings.", answer=MappingSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(self.filter_queryset(self.get_queryset()), lambda row: MappingSerializer(row).data)

    @describe("Save a column mapping.", body=MappingSerializer, answer=MappingSerializer, status=201)
    def post(self, request: Request) -> Response:
        """Save a mapping. Its `definition` is what the Mappings page downloads."""
        given = MappingSerializer(data=request.data)
        given.is_valid(raise_exception=True)
        saved = save_mapping(self.actor, msgspec.convert(given.validated_data["definition"], ColumnMapping))
        return Response(MappingSerializer(saved).data, status=201)


class Mapping(ApiView, generics.RetrieveAPIView[SavedMapping]):
    permissions = {"GET": Permission.VIEW, "DELETE": Permission.OPERATE}
    queryset = SavedMapping.objects.all()
    serializer_class = MappingSerializer

    @describe("One column mapping.", answer=MappingSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return Response(MappingSerializer(self.get_object()).data)

    @describe("Remove a column mapping.", status=204)
    def delete(self, request: Request, pk: int) -> Response:
        remove_mapping(self.actor, self.get_object())
        return Response(status=204)


urlpatterns = [
    path("mappings/", Mappings.as_view(), name="api-mappings"),
    path("mappings/<int:pk>/", Mapping.as_view(), name="api-mapping"),
]
