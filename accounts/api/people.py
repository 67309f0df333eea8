from django.shortcuts import get_object_or_404
from django.urls import path
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework import generics, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actors import Permission
from accounts.models.staff import User
from accounts.services import second_person
from accounts.web.api import ApiView
from accounts.web.api_schema import describe


class StaffMemberSerializer(serializers.ModelSerializer[User]):
    has_access = serializers.SerializerMethodField()
    invited = serializers.BooleanField(read_only=True)
    confirmed = serializers.BooleanField(read_only=True)

    class Meta:
        model = User
        fields = ["id", "username", "full_name", "email", "role", "has_access", "last_login", "date_joined"]
        fields += ["invited", "confirmed"]

    def get_has_access(self, user: User) -> bool:
        return bool(user.actor.permissions)


class People(ApiView, generics.ListAPIView[User]):
    permissions = {"GET": Permission.ADMINISTER}
    queryset = User.objects.all()
    filter_backends = [DjangoFilterBackend]
    filterset_fields = ["username", "role"]

    @describe("The firm's people and their roles.", answer=StaffMemberSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(self.filter_queryset(self.get_queryset()), lambda row: StaffMemberSerializer(row).data)


class Confirmation(ApiView):
    permissions = {"POST": Permission.APPROVE}

    @describe("Confirm that a person alone holds their sign-in.", answer=StaffMemberSerializer)
    def post(self, request: Request, pk: int) -> Response:
        return Response(StaffMemberSerializer(second_person.confirm(self.actor, get_object_or_404(User, pk=pk))).data)


urlpatterns = [
    path("people/", People.as_view(), name="api-people"),
    path("people/<int:pk>/confirmation/", Confirmation.as_view(), name="api-person-confirmation"),
]
