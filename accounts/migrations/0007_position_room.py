from django.db import migrations


def storage(change):
    def alter(apps, schema_editor):
        if schema_editor.connection.vendor == "postgresql":
            schema_editor.execute(f"ALTER TABLE accounts_position {change}")

    return alter


class Migration(migrations.Migration):
    """With room in its own page, a position's new quantity is written without touching any index."""

    dependencies = [("accounts", "0006_position")]
    operations = [migrations.RunPython(storage("SET (fillfactor = 75)"), storage("RESET (fillfactor)"))]
