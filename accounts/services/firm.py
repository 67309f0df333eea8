from collections.abc import Callable
from typing import Any

import msgspec
from django.db import transaction

from accounts import books
from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.firm_settings import FirmSettings
from accounts.hooks import Hook
from accounts.kept_rows import kept_rows
from accounts.locks import lock_books
from accounts.models.firm import Firm
from accounts.services import audit

# Each step takes the settings before and after a change. It refuses the change, or returns the settings to keep.
SETTING_CHECKS = Hook[Callable[[FirmSettings, FirmSettings], FirmSettings]]()


@transaction.atomic
def change_settings(actor: Actor, values: dict[str, Any]) -> FirmSettings:
    """Change the settings named in `values`, given as JSON types, and return them all."""
    actor.require(Permission.ADMINISTER)
    if any("\0" in value for value in values.values() if isinstance(value, str)):
        raise Refused("A setting cannot hold a null character.")
    lock_books()
    before = books.firm_settings()
    try:
        after = before.changed(values)
    except msgspec.ValidationError as error:
        raise Refused(f"The settings were not changed: {error}.") from None
    for check in SETTING_CHECKS:
        after = check(before, after)
    if changes := differences(before, after):
        new = {name: value for name, (_, value) in changes.items()}
        firm, _ = Firm.objects.get_or_create(pk=1)
        firm.settings |= new
        firm.save()
        old = {name: value for name, (value, _) in changes.items()}
        audit.record(
            actor, "firm.changed", "firm", f"Changed {', '.join(changes)}", before=old, after=new, rows=kept_rows(firm)
        )
    return after


def differences(before: FirmSettings, after: FirmSettings) -> dict[str, tuple[Any, Any]]:
    """The old and new value, as JSON types, of each setting that differs."""
    old, new = (msgspec.json.decode(msgspec.json.encode(settings)) for settings in (before, after))
    return {name: (old[name], new[name]) for name in new if old[name] != new[name]}
