"""What this app runs at each hook, in order."""

from accounts.hooks import ON_TICK
from accounts.services import mappings

REGISTRY = (ON_TICK.runs(lambda now: mappings.drop_expired_uploads()),)
