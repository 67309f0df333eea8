from django.db import models

from accounts.models.documents import Document


class Approval(models.Model):
    """Something the firm must have done before it offers portfolio margin. A wrong entry is withdrawn, not erased."""

    class Kind(models.TextChoices):
        DEA_APPROVAL = "dea_approval", "The DEA's approval to offer portfolio margin"
        METHODOLOGY_FILED = "methodology_filed", "The risk methodology's filing with the DEA"
        METHODOLOGY_SUBMITTED = "methodology_submitted", "The risk methodology's submission to the SEC"
        DISCLOSURE_APPROVED = "disclosure_approved", "The exchange's approval of the disclosure statement"
        OPTIONS_RULES = "options_rules", "The firm's evidence that it applies the options rules (Rule 2360)"

    kind = models.CharField(max_length=30, choices=Kind)
    date = models.DateField()
    reference = models.CharField(max_length=200)
    document = models.ForeignKey(Document, models.PROTECT, null=True, blank=True, related_name="+")
    who = models.CharField(max_length=150)
    when = models.DateTimeField(auto_now_add=True)
    withdrawn = models.DateTimeField(null=True, blank=True)
    withdrawal_reason = models.TextField(blank=True)

    class Meta:
        ordering = ["-date", "-id"]

    def __str__(self) -> str:
        return self.get_kind_display()
