from django.db import models


class SecurityPolicy(models.Model):
    """How people sign in. Apart from `FirmSettings`, which are sealed into runs."""

    require_second_factor = models.BooleanField(default=False)
    idle_minutes = models.PositiveSmallIntegerField(default=30)
    founded = models.BooleanField(default=False, editable=False)  # it has had two confirmed approvers

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(id=1), name="one_security_policy")]

    def __str__(self) -> str:
        return "Security policy"

    @classmethod
    def current(cls) -> "SecurityPolicy":
        return cls.objects.first() or cls(pk=1)
