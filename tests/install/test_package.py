"""The installed Python package, against the command beside it."""

import json
import signal
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import pandas
import suppleo

DATE = "Anno ab incarnatione eius m[.5.]imo centesimo"
EXAMPLE = Path(__file__).resolve().parents[2] / "examples/charter.xml"


class Package(unittest.TestCase):
    def test_it_is_whole(self):
        package = Path(suppleo.__file__).parent
        self.assertTrue((package / "py.typed").exists())
        self.assertTrue(Path(suppleo.BUNDLED_MODEL).is_relative_to(package))

    def test_a_file_gives_what_the_command_does(self):
        command = [
            Path(sys.executable).with_name("suppleo"),
            "restore",
            "--format",
            "jsonl",
            "--beam",
            "10",
            EXAMPLE,
        ]
        lines = [json.loads(line) for line in subprocess.check_output(command).splitlines()]
        found = suppleo.Model().restore_file(EXAMPLE, beam=10)
        self.assertTrue(lines)
        for line, lacuna in zip(lines, found, strict=True):
            self.assertEqual(
                (line["file"], line["line"], line["column"]), (lacuna.file, lacuna.line, lacuna.column)
            )
            self.assertEqual(
                [each["text"] for each in line["candidates"]], [each.text for each in lacuna.candidates]
            )
            self.assertAlmostEqual(line["candidates"][0]["probability"], lacuna.candidates[0].probability, 4)

    def test_texts_parallels_and_scores(self):
        with tempfile.NamedTemporaryFile("w", suffix=".csv") as corpus, self.assertWarns(UserWarning):
            print("id,date,text\nPisa,1104,eius millesimo centesimo quarto", file=corpus, flush=True)
            model = suppleo.Model(corpus=corpus.name)
        found = model.restore(["intact", *[DATE] * 70], top=1, beam=2)
        self.assertEqual([lacuna.document for lacuna in found], [str(number) for number in range(2, 72)])
        (best,) = found[-1].candidates
        self.assertEqual(
            (best.text, best.parallels[0].document, best.parallels[0].date), ("illes", "Pisa", "1104")
        )
        whole, first, second = model.score(DATE, ["entes", "illes"], doubtful=0)
        self.assertTrue(0 < whole.bits < 8)
        self.assertEqual((first.kind, first.text, first.rank, second.rival), ("reading", "illes", 1, "illes"))

    def test_it_takes_what_people_pass(self):
        model = suppleo.Model()
        for given, name in [
            ({"act": DATE}, "act"),
            ({"id": 7, "text": DATE}, "7"),
            ({"id": ["act"], "text": [DATE]}, "act"),
            ([{"id": "act", "text": DATE, "date": 1100}], "act"),
            ([("act", DATE)], "act"),
            (pandas.DataFrame({"Text": [DATE]}, index=["act"]), "act"),
            (pandas.Series([DATE]), "1"),
        ]:
            (lacuna,) = model.restore(given, top=1, beam=4)
            self.assertEqual(
                (lacuna.document, lacuna.mark, lacuna.candidates[0].text), (name, "[.5.]", "illes")
            )
        self.assertEqual(model.restore(str(EXAMPLE), beam=4), model.restore_file(EXAMPLE, beam=4))
        self.assertRaisesRegex(FileNotFoundError, "charter.txt", model.restore, "nowhere/charter.txt")
        self.assertRaisesRegex(TypeError, "text_column", model.restore, pandas.DataFrame({"body": [DATE]}))
        self.assertRaisesRegex(TypeError, "pass a text", model.restore, [5])
        self.assertEqual([each.text for each in model.score(DATE, "illes", doubtful=0)], ["", "illes"])

    def test_results_show_and_a_refusal_costs_one_document(self):
        with self.assertWarnsRegex(UserWarning, "not closed"):
            found = suppleo.Model().restore(
                {"<a": DATE + " et [.9.] vendo", "b": "et [ab", "c": None, "d": "intact"}
            )
        self.assertEqual(len(found.refused), 2)
        self.assertEqual(
            found.texts(threshold=0.9),
            {"<a": DATE.replace(".5.", "illes") + " et [.9.] vendo", "d": "intact"},
        )
        self.assertEqual(found[0].secure.start, "illes")
        frame = pandas.DataFrame(found.records(top=2))
        self.assertEqual(
            (len(frame), frame.before[0], frame.reading[0]), (4, "Anno ab incarnatione eius m", "illes")
        )
        self.assertIn("<td>&lt;a, lacuna 1", found._repr_html_())

    def test_an_interrupt_stops_the_work_and_adapting_resumes(self):
        def interrupt(doing, done):
            if done > 0 and doing in ("restoring", "evaluating", "training"):
                signal.raise_signal(signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
        model, cases = suppleo.Model(), [{"text": DATE, "truth": "illes"}]
        self.assertRaises(KeyboardInterrupt, model.restore, [DATE] * 20000, progress=interrupt)
        self.assertRaises(KeyboardInterrupt, model.evaluate, cases * 20000, progress=interrupt)
        self.assertEqual(model.evaluate(cases).hr1, 100)
        archive = pandas.DataFrame(
            map(json.loads, (EXAMPLE.with_name("study") / "acts.jsonl").read_text().splitlines())
        )
        with tempfile.TemporaryDirectory() as folder:
            self.assertRaises(
                KeyboardInterrupt, model.adapt, archive, folder, minutes=0.3, progress=interrupt
            )
            self.assertGreaterEqual(model.adapt(archive, folder, minutes=0.3).hr1.gain, 0)
            (placed,) = suppleo.Attributor(model=folder).attribute({"piece": archive.text[3][50:]})
        self.assertEqual(placed["similar"][0]["document"], archive.id[3])

    def test_mistakes_are_exceptions(self):
        self.assertRaisesRegex(suppleo.SuppleoError, "nowhere", suppleo.Model, "/nowhere")
        with suppleo.Model() as model:
            self.assertRaisesRegex(suppleo.SuppleoError, "text:1:3", model.restore, "a [.9-2.]")
            self.assertRaisesRegex(ValueError, "beam is 999", model.restore, DATE, beam=999)
        self.assertRaisesRegex(suppleo.SuppleoError, "closed", model.restore, DATE)


if __name__ == "__main__":
    unittest.main()
