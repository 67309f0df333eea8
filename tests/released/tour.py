"""Uses the firm in TENPOINT_HOME as its staff would after an upgrade, and writes down what happened.

`python -m tests.released.tour FOLDER STEP...` takes the steps in order, and leaves `FOLDER/seen.json`.
"""

import io
import json
import sys
from pathlib import Path
from unittest.mock import patch

from django.core.management import CommandError, call_command

from tests.released import process
from tests.released.firm import CLOSED, FRI, NEXT, REFERENCE, feed, files

# It holds `home/` and `backup.zip`. They have the same stored files, so together they take the room of one.
ARCHIVE = Path(__file__).with_name("firm-0.1.0.tar.xz")


class Tour:
    def __init__(self, folder):
        self.folder, self.keys, self.browser = folder, {}, None

    def tenpoint(self, command, *arguments):
        from tests.released.interface import keys_of

        output, errors, status = io.StringIO(), io.StringIO(), 0
        try:
            call_command(command, *map(str, arguments), "--json", stdout=output, stderr=errors)
        except CommandError as error:
            status = error.returncode
        assert output.getvalue(), f"{command} {arguments}: {errors.getvalue()}"
        answer = json.loads(output.getvalue())
        keys_of(answer, self.keys.setdefault(f"tenpoint {command}", {}))
        return answer | {"exit": status}

    def written(self, name, tables):
        folder = self.folder / str(name)
        folder.mkdir(exist_ok=True)
        for file, content in files(tables):
            (folder / file).write_bytes(content)
        return folder

    def browsing(self):
        from tests.released.browsing import Browser

        self.browser = self.browser or Browser()
        return self.browser

    def restore(self):
        return self.tenpoint("restore", self.folder / "backup.zip")

    def statuses(self):
        return {str(day): self.tenpoint("status", day) for day in CLOSED}

    def positions(self):
        return self.browsing().client.get("/api/v1/positions/").json()

    def verify(self):
        return self.tenpoint("verify")

    def replay(self):
        from accounts.actors import COMMAND_LINE
        from margin.models.runs import Run
        from reports.services.proof import replay_run

        replays = {str(day): self.tenpoint("replay", day) for day in CLOSED}
        for run in Run.objects.exclude(current=True, date__in=CLOSED):
            proof = replay_run(COMMAND_LINE, run)
            replays[str(run)] = {"passed": proof.passed, "summary": proof.summary, "problems": proof.problems}
        return replays

    def commands(self):
        self.tenpoint("margin", self.written("reference", REFERENCE), self.written(FRI, feed(FRI)), "--date", FRI)
        self.tenpoint("stress", FRI, "--move", -20, "--vol", 50)
        self.tenpoint("whatif", "A1", "--date", FRI, "--buy", "QUILL", 100)
        self.tenpoint("export-occ", FRI)
        self.tenpoint("unlock", "analyst")
        self.tenpoint("backup", self.folder / "again.zip")
        with patch("sys.stdin", io.StringIO("ten points down and up\n")):
            self.tenpoint("changepassword", "analyst")

    def api(self):
        self.browsing().open_routes(lambda path: path.startswith("/api/v1/"))
        self.browser.check_an_order()
        self.keys |= self.browser.keys
        return dict(self.browser.statuses)

    def pages(self):
        self.browsing().open_routes(lambda path: not path.startswith("/api/v1/"))
        self.browser.open_old_closes()
        return {"broken_links": self.browser.follow_links(), "statuses": self.browser.statuses}

    def repeat(self):
        """Everything that was done before, which must change nothing."""
        closes = [self.tenpoint("close", "--through", FRI), *(self.tenpoint("close", day) for day in CLOSED)]
        imports = [self.tenpoint("import", self.written("reference", REFERENCE))]
        imports += [self.tenpoint("import", self.written(day, feed(day)), "--date", day) for day in CLOSED]
        closes.append(self.tenpoint("close", "--through", FRI))
        return {
            "published": [run for close in closes for run in close["published"]],
            "changes": [change for outcome in imports for change in outcome["summary"]],
        }

    def next_day(self):
        process.Clock.set(NEXT, 18)
        self.tenpoint("import", self.written(NEXT, feed(NEXT)), "--date", NEXT)
        return {
            "close": self.tenpoint("close", "--through", NEXT),
            "status": self.tenpoint("status", NEXT),
            "replay": self.tenpoint("replay", NEXT),
            "verify": self.tenpoint("verify"),
        }

    def take(self, steps):
        from margin.models.alerts import Alert
        from tests.released.interface import spell

        seen = {step: getattr(self, step)() for step in steps}
        seen["alerts"] = list(Alert.objects.filter(kind="proof").values_list("title", flat=True))
        return seen | {"keys": {subject: spell(tree) for subject, tree in self.keys.items()}}


if __name__ == "__main__":
    process.start(NEXT, 11)
    folder = Path(sys.argv[1])
    (folder / "seen.json").write_text(json.dumps(Tour(folder).take(sys.argv[2:])))
