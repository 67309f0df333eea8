from typing import Any

from django.core.management.base import CommandParser

from accounts.actors import COMMAND_LINE
from pmsite.command import TenpointCommand


class Command(TenpointCommand):
    help = "Confirm that a person alone holds their sign-in, when no manager can."
    needs_database = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")

    def run(self, **options: Any) -> None:
        from accounts.services import second_person, staff

        user = second_person.confirm(COMMAND_LINE, staff.named(options["username"]))
        if options["json"]:
            self.print_json({"username": user.username})
        else:
            self.stdout.write(f"Confirmed {user.username}, who now counts as a second person.")
