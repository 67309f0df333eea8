from django.db import models
from django.utils import timezone


class OutgoingMail(models.Model):
    """A message that waits for the mail job. It is deleted once it has gone, or is no longer worth sending."""

    to = models.EmailField()
    subject = models.CharField(max_length=200)
    body = models.TextField()  # encrypted, since it may hold a link that sets a password
    username = models.CharField(max_length=150)  # whose sign-in it is about
    expires = models.DateTimeField()
    due = models.DateTimeField(default=timezone.now)
    attempts = models.PositiveIntegerField(default=0)
    error = models.CharField(max_length=300, blank=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"{self.subject}, to {self.to}"
