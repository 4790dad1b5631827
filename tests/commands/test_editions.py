"""Files that are written back: whole, valid, and with all that the editor recorded."""

import random
import re
import subprocess
import unittest
import zipfile
from xml.etree import ElementTree

from command import BULK, FIXTURES, SHARED, CommandTest, epidoc, needs_shared, records, tei

SCHEMA = SHARED / "schemas/tei-epidoc.rng"
GAP = '<gap reason="lost" quantity="3" unit="character"/>'


class Editions(CommandTest):
    def edition(self, name, content, *options):
        return self.run_command("restore", "--format", "edition", *options, self.write(name, content))

    def test_a_gap_keeps_what_its_editor_recorded(self):
        gap = '<gap xml:id="g" reason="illegible" agent="mould" facs="#z" quantity="5" unit="character">'
        gap += "<desc>traces</desc></gap>"
        written = self.edition("a.xml", epidoc(f"anno m{gap}imo centesimo"))
        self.assertIn(
            'xml:id="g">illes<note type="gap">' + gap.replace(' xml:id="g"', "") + "</note></supplied>",
            written,
        )
        self.assertEqual(self.texts(self.write("b.xml", written)), ["anno m[illes]imo centesimo"])
        written = self.edition("a.xml", epidoc('anno m<damage agent="hole" quantity="5"/>imo centesimo'))
        self.assertRegex(
            written, '<damage agent="hole" quantity="5"><supplied [^>]*>illes</supplied></damage>'
        )

    def test_readings_go_where_the_schema_allows(self):
        self.assertRegex(
            self.edition("a.xml", tei(f"<lg><l>ego</l>{GAP}<l>dono</l></lg>")),
            "</l><l><supplied .*</supplied></l><l>",
        )
        self.assertIn(
            "<ex>m[illes]imo</ex>", self.edition("a.xml", tei("<p>anno <ex>m[.5.]imo</ex> centesimo</p>"))
        )
        between = tei(f"<div><p>ego</p></div>{GAP}<div><p>dono</p></div>")
        self.assertEqual(self.edition("a.xml", between), between)
        self.assertIn("the schema allows no reading", self.said)

    def test_offsets_follow_the_readings(self):
        page = (
            '<PcGts><Page><TextRegion><TextLine custom="unclear {offset:15; length:9;}"><TextEquiv><Unicode>'
            "anno m[.5.]imo centesimo</Unicode></TextEquiv></TextLine></TextRegion></Page></PcGts>"
        )
        self.assertEqual(self.edition("p.xml", page), page.replace(".5.", "illes").replace(":15", ":17"))
        record = {
            "text": "anno m[.5.]imo centesimo",
            "sections": [{"name": "eschatocol", "start": 15, "end": 24}],
        }
        self.assertEqual(
            records(self.edition("r.jsonl", [record]))[0]["sections"],
            [{"name": "eschatocol", "start": 17, "end": 26}],
        )

    def test_other_formats_change_only_at_their_marks(self):
        for name, content in {
            "a.html": "<html><p class=x>anno <b>m[.5.]imo</b>&nbsp;centesimo<br></html>",
            "a.xml": "<alto><Layout><TextLine><String CONTENT='anno m[.5.]imo centesimo'/>"
            "</TextLine></Layout></alto>",
        }.items():
            self.assertEqual(self.edition(name, content), content.replace(".5.", "illes"))

    def test_office_files_come_back_as_what_they_were(self):
        for name in ("acts.xlsx", "act.odt"):
            source = FIXTURES / "editions" / name
            self.run_command("restore", "--format", "edition", "--output", name, source)
            before, after = zipfile.ZipFile(source), zipfile.ZipFile(self.folder / name)
            self.assertEqual(before.namelist(), after.namelist())
            for part in before.namelist():
                if before.read(part) != after.read(part):
                    self.assertRegex(part, "content.xml|sheet[12].xml")
                    ElementTree.fromstring(after.read(part))
            self.assertEqual(
                [re.sub(r"\[[a-z ]+\]", "[]", text) for text in self.texts(name)],
                [re.sub(r"\[\.\d\.\]", "[]", text) for text in self.texts(source)],
            )


def with_gaps(text, draw):
    """Puts gaps after some tags and marks into some words, whether or not the schema allows them there."""
    start = text.find('type="edition"')
    places = [
        match.end() for match in re.compile(r"<[^<>]*>[^\W\d]?").finditer(text, start, text.find("</body>"))
    ]
    for place in sorted(draw.sample(places, min(3, len(places))), reverse=True):
        text = text[:place] + (GAP if text[place - 1] == ">" else "[.2.]") + text[place:]
    return text


@needs_shared
class Validity(CommandTest):
    def valid_files(self, folder):
        names = sorted(path.name for path in (self.folder / folder).iterdir())
        checked = subprocess.run(
            ["xmllint", "--noout", "--relaxng", SCHEMA, *names],
            cwd=self.folder / folder,
            capture_output=True,
            text=True,
        )
        return set(re.findall(r"^(\S+) validates$", checked.stderr, re.M))

    def test_valid_in_is_valid_out(self):
        draw = random.Random(18)
        for path in sorted((SHARED / "samples").glob("epidoc-*/*.xml")):
            self.write(f"in/{path.name}", path.read_text())
            self.write(f"in/gaps-{path.name}", with_gaps(path.read_text(), draw))
        for number, body in enumerate(
            [
                f"<ab>a</ab>{GAP}<ab>b</ab>",
                f"<list><item>a</item>{GAP}<item>b</item></list>",
                f"<ab><m>a{GAP}</m></ab>",
                "<ab><c>[.1.]</c> <g>[.2.]</g> <unclear>a[.2.]</unclear> <pc>[.1.]</pc></ab>",
                "<ab>a <unclear/> <damage/></ab>",
                '<ab>a <gap reason="illegible" agent="fire" extent="unknown"><desc>b</desc></gap></ab>',
            ]
        ):
            self.write(f"in/made-{number}.xml", tei(f'<div type="edition">{body}</div>'))
        valid = self.valid_files("in")
        self.assertGreater(len(valid), 60)
        self.assertLessEqual({f"made-{number}.xml" for number in range(6)}, valid)
        corpus = ["--corpus", SHARED / "samples/epidoc-edh"]
        for output, options in {"alone": [], "corpus": corpus, "secure": [*corpus, "--secure"]}.items():
            self.run_command(
                "restore", "--format", "edition", "--output", output, *BULK, *options, "in", status=None
            )
            self.assertEqual(valid - self.valid_files(output), set())
        written = "".join(path.read_text() for path in (self.folder / "corpus").iterdir())
        self.assertGreater(written.count('resp="#suppleo"'), 300)
        self.assertIn('type="parallels"', written)
        self.assertNotIn('cert="medium" resp="#suppleo"', written)


unittest.main()
