import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("margin", "0008_house_volatility"),
    ]

    operations = [
        migrations.CreateModel(
            name="Study",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "subject",
                    models.CharField(
                        choices=[("outlook", "expiries and Greeks"), ("validation", "validation")], max_length=20
                    ),
                ),
                ("when", models.DateTimeField(default=django.utils.timezone.now)),
                ("tables", models.JSONField()),
                ("summary_json", models.TextField(blank=True)),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="margin.run"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "studies",
                "constraints": [models.UniqueConstraint(fields=("run", "subject"), name="one_study_of_a_subject")],
            },
        ),
    ]
