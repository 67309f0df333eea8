"""The firm's people."""

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.db import models
from django.db.models.functions import Lower
from django.utils import timezone

from accounts.actors import GRANTS, Actor, Role


class User(AbstractBaseUser):
    """Never deleted, only deactivated: the audit trail and approvals name them."""

    username = models.CharField(max_length=150, unique=True, validators=[UnicodeUsernameValidator()])
    full_name = models.CharField(max_length=150, blank=True)
    email = models.EmailField(blank=True)
    role = models.CharField(max_length=20, choices=[(role.value, role.title()) for role in Role])
    is_active = models.BooleanField(default=True)
    date_joined = models.DateTimeField(default=timezone.now)
    expires_on = models.DateField(null=True, blank=True)  # the last day of access
    failed_sign_ins = models.PositiveSmallIntegerField(default=0)
    locked_until = models.DateTimeField(null=True, blank=True)
    session_epoch = models.PositiveIntegerField(default=0)  # raised to end every session
    sso_issuer = models.CharField(max_length=500, blank=True)
    sso_subject = models.CharField(max_length=255, blank=True)
    keepers = models.JSONField(default=list, blank=True)  # ids of those who could sign in as them: see `second_person`

    objects = BaseUserManager()

    USERNAME_FIELD = "username"
    EMAIL_FIELD = "email"
    REQUIRED_FIELDS = ["role"]

    class Meta:
        ordering = ["username"]
        constraints = [
            models.UniqueConstraint(
                Lower("username"), name="username_ignores_case", violation_error_message="That username is taken."
            )
        ]

    def __str__(self) -> str:
        return self.full_name or self.username

    def get_full_name(self) -> str:
        return str(self)

    def get_session_auth_hash(self) -> str:
        return f"{super().get_session_auth_hash()}:{self.session_epoch}"

    @property
    def expired(self) -> bool:
        return self.expires_on is not None and self.expires_on < timezone.localdate()

    @property
    def has_access(self) -> bool:
        return self.is_active and not self.expired

    @property
    def locked(self) -> bool:
        """A lock stops new sign-ins only, or a stranger could end anyone's session."""
        return self.locked_until is not None and self.locked_until > timezone.now()

    @property
    def invited(self) -> bool:
        """They have yet to choose a password, and have no other way in."""
        return not self.has_usable_password() and not self.sso_subject

    @property
    def confirmed(self) -> bool:
        return not self.keepers

    @property
    def standing(self) -> str:
        if not self.is_active:
            return "Deactivated"
        return "Expired" if self.expired else "Locked" if self.locked else "Invited" if self.invited else "Active"

    @property
    def actor(self) -> Actor:
        return Actor(self.username, GRANTS[Role(self.role)] if self.has_access else frozenset(), self.pk)
