"""What is read from each format and notation, and what is said about it."""

import json
import random
import re
import unicodedata
import unittest

from command import FIXTURES, QUICK, SHARED, CommandTest, epidoc, needs_shared, records, tei

MARK = re.compile(r"\[(?:\.\d+(?:-\d+)?\.|ca\. \d+|---)\]")
GAP = '<gap reason="lost" quantity="4" unit="character"/>'

NOTATIONS = [
    ("", "pro ⟨re⟩medio a<ni>me {sue} sue [.4.]", "pro remedio anime sue [.4.]"),
    ("", "Iulia Se[cun(?)]da et Mar[ci?]a", "Iulia Se[cun]da et Mar[ci]a"),
    ("", "Caesari ⟦[---]⟧ pio ⟦Getae⟧", "Caesari [---] pio Getae"),
    ("", "dedi \\ei/ terram", "dedi ei terram"),
    ("", "1 Ego Odo do-\n2 navi terram\n3 meam", "Ego Odo donavi terram meam"),
    ("", "vale [3 lines missing] frater", "vale [---] frater"),
    ("", "[Vac]caei [δραχμαι 2] a [nlaps3] b", "[Vac]caei [δραχμαι 2] a (...) b"),
    ("", "teste Ugone (b) et Petro¹² [fol. 12v] filio", "teste Ugone et Petro filio"),
    ("", "he+c e+cclesia Val+ria", "he+c e+cclesia Val[.1.]ria"),
    ("edr", "Vale+ia", "Vale[.1.]ia"),
    ("", "Val++ia [+3+] matri", "Val[.2.]ia [.3.] matri"),
    (
        "",
        "D(is) M(anibus) / Iul() Feli[c 3] / [6] / vi[1]it",
        "Dis Manibus Iul Feli[c ][---] [---] vi[.1.]it",
    ),
    ("", "<S=.la<=\n1. [.?] (a(nnos)) .3 <:habet|reg|abet:> [.2]\n=>", "[---] annos [.3.] abet [.2.]"),
    ("", "τῷ πα ̣ ̣ὶ χαίρειν", "τῷ πα[.2.]ὶ χαίρειν"),
    ("clauss-slaby", "Ma[ca 3] fil(ius)", "Ma[ca ][---] filius"),
]

MARKUP = [
    ("<p>d<choice><am>~</am><ex>omi</ex></choice>ni</p>", "domini"),
    ("<p>a <damage/> b <unclear>....</unclear> c <damage>d</damage></p>", "a [---] b [.4.] c d"),
    ("<p><choice><abbr>sci</abbr><expan> </expan></choice></p>", "sci"),
    (f"<p>a <supplied>{GAP} </supplied>b <supplied>- - -</supplied></p>", "a [.4.] b [---]"),
    ('<p>ter⸗ <lb break="no"/>ram vi‐<pb break="no"/>neam</p>', "terram vineam"),
    ("<p><app><rdg>b</rdg><rdgGrp><rdg>c</rdg><lem>a</lem></rdgGrp></app></p>", "a"),
    ("<p><w><choice><facs>dns</facs><dipl>d<ex>omi</ex>nus</dipl></choice></w></p>", "dominus"),
    ('<p>dedi<hi rend="sup">b</hi> anno M<hi rend="sup">o</hi></p>', "dedi anno Mo"),
    ('<p>dedit <g ref="#denarius"/> C<g type="hedera"/>pro <g type="cross"/></p>', "dedit denarius C pro"),
    ('<div xml:lang="la"><p>dono</p></div><div xml:lang="de"><p>ich gebe</p></div>', "dono"),
    ('<div type="text"><p>dono</p></div><div type="editorial_notes"><p>so B</p></div>', "dono"),
    ("<p><subst><del>a</del><add>b</add><add>c</add></subst></p>", "bc"),
    ('<p>a <gap reason="irrelevant"/> b</p>', "a (...) b"),
    ("<p>a <expan>\n <abbr>co</abbr>\n <ex>n</ex>\n <abbr>s</abbr>\n</expan> b</p>", "a cons b"),
    ("<p><expan><abbr>v</abbr><ex>ir</ex>\n<abbr>c</abbr><ex>larus</ex></expan></p>", "vir clarus"),
    ('<p>de <index lemma="P">Petro</index> et<index><term>P</term></index></p>', "de Petro et"),
    ('<div type="facsimile"><p>dns</p></div><div type="transcription"><p>dominus</p></div>', "dominus"),
    ("<p><intitulatio>Ego rex</intitulatio><publicatio>notum</publicatio></p>", "Ego rex notum"),
    ('<p>CCC<g type="stop"/>XXX</p>', "CCC XXX"),
]

PAGE = """<PcGts><Page imageFilename="f1.png"><ReadingOrder><OrderedGroup>
<RegionRefIndexed index="1" regionRef="low"/><RegionRefIndexed index="0" regionRef="high"/>
</OrderedGroup></ReadingOrder>
<TextRegion id="low"><TextLine custom="gap {offset:7; length:0;} unclear {offset:8; length:4;}">
<TextEquiv><Unicode>navi in meam</Unicode></TextEquiv></TextLine></TextRegion>
<TextRegion id="side" type="marginalia">
<TextLine><TextEquiv><Unicode>Nota</Unicode></TextEquiv></TextLine></TextRegion>
<TextRegion id="high"><TextLine custom="abbrev {offset:4; length:3; expansion:episcopus;}">
<Coords points="10,20 110,20 110,45"/><TextEquiv><Unicode>Ego eps [.3.] do¬</Unicode></TextEquiv></TextLine>
</TextRegion></Page></PcGts>"""

ALTO = """<alto><Description><sourceImageInformation><fileName>f2.png</fileName>
</sourceImageInformation></Description>
<Layout><Page><PrintSpace><TextBlock><TextLine HPOS="1" VPOS="2" WIDTH="30" HEIGHT="4">
<String CONTENT="Ego"/><SP/>
<String CONTENT="do"/><HYP CONTENT="-"/></TextLine>
<TextLine><String CONTENT="no"/><String CONTENT="t[.4.]m &amp;"/>
</TextLine></TextBlock></PrintSpace></Page></Layout></alto>"""

HTML = """<!DOCTYPE html><html><head><title>No. 4</title><style>p { x: "[...]" }</style></head><body>
<nav>Home</nav><p>Ego Petrus<sup><a href="#n">1</a></sup> dono
t&#101;rram<br>[.4.] &aelig;cclesi<i>e</i><p><img alt=">" src="scan.jpg">Actum<!-- [..] --></body>"""


class Readers(CommandTest):
    def summary(self, *arguments, status=0):
        return records(self.run_command("corpus", "check", "--format", "jsonl", *arguments, status=status))[
            -1
        ]

    def test_each_notation(self):
        for notation, given, wanted in NOTATIONS:
            with self.subTest(given):
                options = ["--notation", notation] if notation else []
                self.assertEqual(self.texts(self.write("act.txt", given), *options), [wanted])

    def test_each_kind_of_markup(self):
        for given, wanted in MARKUP:
            with self.subTest(given):
                self.assertEqual(self.texts(self.write("act.xml", tei(given))), [wanted])

    def test_acts_in_one_file_are_documents_with_their_own_dates(self):
        acts = "".join(
            f'<div type="charter" n="{n}"><head><date when="{1100 + n}"/></head><p>dono {"i" * n}</p></div>'
            for n in (1, 2)
        )
        found = self.imported(self.write("book.xml", tei(acts)))
        self.assertEqual(
            [(a["id"], a["date"], a["text"]) for a in found],
            [("1", "1101", "dono i"), ("2", "1102", "dono ii")],
        )
        charter = (
            '<text type="charter"><body><idno>{0}</idno><chDesc><issued><placeName>Wien</placeName>'
            '<date value="12{0}0101"/>'
            "</issued><archIdentifier>HHStA {0}</archIdentifier></chDesc><tenor>Nos {0}</tenor></body></text>"
        )
        found = self.imported(
            self.write(
                "cei.xml", f"<cei><text><group>{charter.format(10)}{charter.format(20)}</group></text></cei>"
            )
        )
        self.assertEqual(
            found[1],
            {"id": "20", "date": "12200101", "text": "Nos 20", "place": "Wien", "shelfmark": "HHStA 20"},
        )

    def test_a_date_is_the_acts_own_and_no_placeholder(self):
        header = '<teiHeader><origDate notBefore="1100" notAfter="1300"/></teiHeader>'
        act = '<text><front><docDate><date when="1207"/></docDate></front><body><p>dono</p></body></text>'
        (found,) = self.imported(
            self.write("one.xml", f"<TEI>{header}<text><group>{act}</group></text></TEI>")
        )
        self.assertEqual(found["date"], "1207")
        issued = '<chDesc><issued><date value="00010101">1558</date></issued></chDesc>'
        (found,) = self.imported(
            self.write("cei.xml", f"<text><body>{issued}<tenor>Nos</tenor></body></text>")
        )
        self.assertEqual(found["date"], "1558")

    def test_entities_of_an_included_file_and_dots_among_damaged_letters_get_notices(self):
        included = '<!DOCTYPE TEI [<!ENTITY % signs SYSTEM "signs.txt">%signs;]>'
        (found,) = self.imported(
            self.write("menota.xml", included + tei("<p>ok r&aeligacute;nto</p>")), status=1
        )
        self.assertRegex(found["text"], "^ok r.*nto$")
        self.assertIn("aeligacute", self.said)
        damaged = self.write("dots.xml", tei("<p>prop<damage>ter ...</damage></p>"))
        self.assertIn("dots among its letters", self.summary(damaged)["not_understood"][0]["first"])

    def test_page_keeps_lines_boxes_and_tags(self):
        (page,) = self.imported(self.write("f1.xml", PAGE))
        self.assertEqual(page["text"], "Ego episcopus [.3.] donavi in[---] meam")
        self.assertEqual(
            page["lines"], [{"start": 0, "image": 1, "box": [10, 20, 100, 25]}, {"start": 22, "image": 1}]
        )
        self.assertEqual(
            (page["image"], page["spans"]), ("f1.png", [{"name": "unclear", "start": 35, "end": 39}])
        )
        self.assertIn("margins", self.said)

    def test_alto_html_and_office_files(self):
        (alto,) = self.imported(self.write("f2.xml", ALTO))
        self.assertEqual(
            (alto["text"], alto["image"], alto["lines"][0]["box"]),
            ("Ego dono t[.4.]m &", "f2.png", [1, 2, 30, 4]),
        )
        (page,) = self.imported(self.write("4.html", HTML))
        self.assertEqual(
            (page["text"], page["title"], page["image"]),
            ("Ego Petrus dono terram [.4.] æcclesie Actum", "No. 4", "scan.jpg"),
        )
        self.assertEqual(
            self.texts(FIXTURES / "editions/act.odt"), ["Ego Petrus dono t[.4.]m meam. Actum anno m[.5.]imo"]
        )
        rows = self.imported(FIXTURES / "editions/acts.xlsx")
        self.assertEqual(
            [(row["id"], row.get("date"), row["text"]) for row in rows],
            [
                ("a", "1120", "anno m[.5.]imo"),
                ("b", None, 'dono "t[.4.]m" meam'),
                ("c", "1130", "anno m[.5.]imo"),
                ("d", None, "in nomine d[.4.]i"),
            ],
        )
        self.assertIn('the sheet "Legend" has no column headed as text', self.said)

    def test_records_under_a_key_with_another_name_for_the_text(self):
        self.write(
            "export.json",
            json.dumps(
                {"count": 1, "items": [{"id": 7, "transcription": "a [.2.]", "Signatur": "U 1"}]}, indent=1
            ),
        )
        (record,) = self.imported("export.json")
        self.assertEqual((record["id"], record["text"], record["shelfmark"]), ("7", "a [.2.]", "U 1"))

    def test_what_is_not_understood_is_counted_and_never_overwritten(self):
        text = "a [ca. 2 cm] b [3 words] c [???] d [ca. 5 cm] e € m[.5.]imo"
        unknown = self.summary(self.write("odd.txt", text))["not_understood"]
        self.assertEqual([notice["count"] for notice in unknown], [2, 1, 1, 1])
        self.assertIn("odd.txt:1:3: [ca. 2 cm]", unknown[0]["first"])
        self.assertTrue(
            self.run_command("restore", "--format", "edition", *QUICK, "odd.txt").startswith(text[:-9])
        )
        self.assertIn("(2 times)", self.said)
        (notice,) = self.summary(self.write("odd.xml", tei("<p><rubrum>a</rubrum> <rubrum>b</rubrum></p>")))[
            "not_understood"
        ]
        self.assertEqual(notice["count"], 2)
        self.assertIn("<rubrum>", notice["first"])

    def test_check_counts_lacunae_by_kind_and_names_an_empty_file(self):
        self.write("acts/a.txt", "a [.2.] b [.2-4.] c [ca. 3] d [---] e [f]")
        self.write("acts/b.txt", "")
        self.write("acts/c.csv", "id,text\n")
        losses = self.summary("acts")["losses"]
        self.assertEqual(
            [losses[kind] for kind in ("exact", "range", "about", "unknown", "restorations")], [1] * 5
        )
        report = self.run_command("corpus", "check", "acts")
        for part in (
            "a [.2.] b [.2-4.]",
            "acts/b.txt:1:1: there is no text in it",
            "acts/c.csv: holds no document",
        ):
            self.assertIn(part, report)
        self.assertNotIn("[.2.]", self.run_command("corpus", "check", "--show", "0", "acts"))

    def test_an_import_reads_as_what_was_imported(self):
        draw = random.Random(18)
        typed = [
            *"ab .,-/|()<>{}?+\\\n3",
            "de",
            "[x]",
            "[.3.]",
            "[---]",
            "[------]",
            "[ ]",
            "[y ...]",
            "ạ",
            "⟦",
            "⟧",
            "....",
        ]
        marked = [
            *"ab .-(/)3",
            "c.",
            GAP,
            '<gap reason="irrelevant"/>',
            '<gap unit="line"/>',
            "<lb/>",
            '<lb break="no"/>',
        ]

        def markup(depth):
            name = draw.choice(["supplied", "supplied", "ex", "unclear", "del", "w"])
            if depth and draw.random() < 0.3:
                return f"<{name}>{''.join(markup(depth - 1) for _ in range(draw.randrange(4)))}</{name}>"
            return draw.choice(marked)

        for number in range(400):
            self.write(f"all/{number}.txt", "a" + "".join(draw.choices(typed, k=12)))
            self.write(f"all/{number}.xml", epidoc("a" + "".join(markup(2) for _ in range(10))))
        first = self.imported("all", status=None)
        self.assertGreater(len(first), 750)
        self.assertEqual(self.imported(self.write("first.jsonl", first)), first)

        def lacunae(path):
            lines = records(self.run_command("corpus", "check", "--format", "jsonl", path, status=None))[:-1]
            return [
                (line["document"], line["counting"], {**line["losses"], "restorations": 0}) for line in lines
            ]

        self.assertEqual(lacunae("first.jsonl"), lacunae("all"))

    def test_growth_is_bounded(self):
        self.assertEqual(len(self.texts(self.write("marks.txt", "x" + "\u0301\u0316" * 5000))[0]), 31)
        self.assertIn("past the limit of 30", self.said)
        self.run_command("corpus", "search", "--corpus", self.write("long.txt", "a" * 100_000), "*a*")
        self.assertIn("1 passage", self.said)


@needs_shared
class Samples(CommandTest):
    def test_the_misread_inputs(self):
        for name, case in json.loads((SHARED / "misread/expected.json").read_text()).items():
            with self.subTest(name):
                arguments = [SHARED / "misread" / name, *case.get("options", "").split()]
                self.assertEqual(self.texts(*arguments), case["documents"])
                self.assertEqual(
                    len(self.restored(*QUICK, *arguments)), len(MARK.findall(" ".join(case["documents"])))
                )

    def test_every_research_case_has_one_lacuna(self):
        for path in sorted((SHARED / "corpus").glob("cases-*.jsonl")):
            self.assertEqual({len(MARK.findall(text)) for text in self.texts(path)}, {1}, path)

    def test_leiden_plus_agrees_with_epidoc(self):
        pairs = sorted((SHARED / "samples/leiden-plus").glob("*.leidenplus.txt"))
        self.assertTrue(pairs)
        for path in pairs:
            with self.subTest(path.name):
                (typed,) = self.imported(path)
                (marked,) = self.imported(str(path).replace("leidenplus.txt", "xml"))
                self.assertEqual(unicodedata.normalize("NFC", typed["text"]), marked["text"])
                self.assertEqual(typed["counting"], marked["counting"])


unittest.main()
