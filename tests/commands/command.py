"""What the tests of the real command share. Its path is their last argument."""

import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SUPPLEO = os.path.abspath(sys.argv.pop())
ROOT = Path(__file__).resolve().parents[2]
FIXTURES, SHARED = ROOT / "tests/fixtures", ROOT.parent / "shared"
QUICK = ["--beam", "2", "--top", "2"]
# For large inputs. Under the sanitizers the bundled model would take minutes for them.
BULK = [*QUICK, "--model", FIXTURES / "llama"] if os.environ.get("SUPPLEO_SANITIZE") == "ON" else QUICK

needs_shared = unittest.skipUnless(SHARED.exists(), "../shared is missing")


def records(text):
    return [json.loads(line) for line in text.split("\n") if line]


def tei(body, header=""):
    return (
        '<TEI xmlns="http://www.tei-c.org/ns/1.0"><teiHeader><fileDesc><titleStmt><title>Act</title>'
        f"</titleStmt><publicationStmt><p/></publicationStmt><sourceDesc>{header or '<p/>'}</sourceDesc>"
        f"</fileDesc></teiHeader><text><body>{body}</body></text></TEI>"
    )


def epidoc(text):
    return tei(f'<div type="edition"><ab>{text}</ab></div>')


class CommandTest(unittest.TestCase):
    """Each test has a folder of its own, in which the command runs."""

    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.environment = {**os.environ, "XDG_CACHE_HOME": str(self.folder / ".cache")}

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, list):
            content = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in content)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    def read(self, name):
        return (self.folder / name).read_text()

    def run_command(self, *arguments, status=0):
        done = subprocess.run(
            [SUPPLEO, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
        )
        if status is not None:
            self.assertEqual(done.returncode, status, done.stderr)
        self.said = done.stderr
        return done.stdout

    def imported(self, path, *options, status=0):
        self.run_command(
            "corpus", "import", "--corpus", path, "--output", "imported.jsonl", *options, status=status
        )
        return records(self.read("imported.jsonl"))

    def texts(self, path, *options):
        return [record["text"] for record in self.imported(path, *options)]

    def restored(self, *arguments):
        return records(self.run_command("restore", "--format", "jsonl", *arguments))
