"""Writes the snapshot of a release. From this checkout, with the release unpacked in RELEASE:

PYTHONPATH=RELEASE:. python -P -m tests.released.record
"""

import os

import django

if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "pmsite.settings"
    django.setup()
    from tests.released import interface

    for describe in (interface.routes, interface.commands, interface.api, interface.python):
        interface.write(describe.__name__, describe())
