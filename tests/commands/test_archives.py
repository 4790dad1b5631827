"""`adapt` and `attribute`, on archives that are made here."""

import csv
import io
import json
import random
import shutil
import unittest

from command import FIXTURES, ROOT, CommandTest, records

ACTS = records((ROOT / "examples/study/acts.jsonl").read_text())


def made_up(letters, count):
    """A language of a few formulas."""
    draw = random.Random(1)
    words = ["".join(draw.choices(letters, k=draw.randint(3, 8))) for _ in range(60)]
    formulas = [" ".join(draw.choices(words, k=6)) for _ in range(12)]
    return [{"id": str(i), "text": " ".join(draw.choices(formulas, k=10))} for i in range(count)]


class Adapting(CommandTest):
    def adapt(self, archive, *options, status=0):
        said = self.run_command(
            "adapt",
            self.write("archive.jsonl", archive),
            "--minutes",
            0.25,
            "--output",
            "out",
            *options,
            status=status,
        )
        return said if status else json.loads(self.read("out/adaptation.json"))

    def test_twenty_documents_give_a_folder_that_brings_it_all(self):
        result = self.adapt(ACTS[:20])
        self.assertGreaterEqual(result["hr1"]["after"][0], result["hr1"]["before"][0])
        self.assertIn("contains the text of the archive", self.read("out/report.html"))
        self.assertEqual(self.adapt(ACTS[:20]), result)
        self.adapt(ACTS[:21], status=1)
        self.assertIn("another archive", self.said)
        shutil.move(self.folder / "out", self.folder / "moved")
        (self.folder / "archive.jsonl").unlink()
        text = ACTS[0]["text"]
        (line,) = self.restored("--model", "moved", "--text", f"{text[:60]}[.9.]{text[69:140]}")
        self.assertEqual(line["candidates"][0]["text"], text[60:69])
        self.assertTrue(line["candidates"][0]["parallels"])
        self.assertEqual(self.said, "")

    def test_another_alphabet_gets_a_vocabulary_of_its_own(self):
        result = self.adapt(
            made_up("αβγδεζηθικλμνξοπρστυφχψω", 40), "--model", FIXTURES / "llama", "--seeds", 2
        )
        self.assertIn(result["approach"], ("new", "extended"))
        self.assertGreater(result["hr1"]["gain"][0], 30)

    def test_too_little_text_is_told_its_cause(self):
        self.adapt(ACTS[:2], status=1)
        self.assertIn("bytes of intact text", self.said)


def dated(year):
    """Each notary works for twenty years, in one of two places."""
    notary = f"Notarius{'abcdefghij'[(year - 1000) // 20]}us"
    text = f"In nomine domini ego dono terram meam. Ego {notary} scripsi hanc cartam "
    text += f"coram teste{year // 5}. Actum feliciter."
    return {
        "id": f"act-{year}",
        "date": str(year),
        "place": "Pisa" if year % 40 < 20 else "Lucca",
        "text": text,
    }


class Attributing(CommandTest):
    def place(self, archive, text, *options):
        return self.run_command(
            "attribute", "--corpus", self.write("archive.jsonl", archive), "--text", text, *options
        )

    def test_a_fragment_gets_its_relatives_year_and_place(self):
        archive, text = [dated(year) for year in range(1000, 1200, 2)], dated(1131)["text"][30:]
        (found,) = records(self.place(archive, text, "--by", "place", "--similar", 2, "--format", "jsonl"))
        self.assertIn("mean error", self.said)
        self.assertTrue(1120 <= found["date"]["low"] <= found["date"]["year"] <= found["date"]["high"] < 1140)
        self.assertEqual([each["date"][:3] for each in found["similar"]], ["113", "113"])
        self.assertEqual(found["labels"][0]["value"], "Pisa")
        self.assertRegex(self.place(archive, text), "(?s)about 113.*█.*here: .*there: ")
        self.assertIn("<svg", self.place(archive, text, "--format", "html"))
        self.assertEqual(
            next(csv.DictReader(io.StringIO(self.place(archive, text, "--format", "csv"))))["year"],
            str(found["date"]["year"]),
        )
        for line in records(
            self.run_command("attribute", "--corpus", "archive.jsonl", "--format", "jsonl", "archive.jsonl")
        ):
            self.assertNotIn(line["document"], [each["document"] for each in line["similar"]])

    def test_no_year_without_grounds(self):
        archive = [dated(year) for year in range(1000, 1200, 2)]
        self.assertIn("unlike all", self.place(archive, "The quick brown fox jumps over the lazy dog"))
        self.assertIn("too few dated", self.place(archive[:10], archive[0]["text"]))

    def test_dates_as_archives_give_them(self):
        forms = {
            "1132": 1132,
            "1132-05-17": 1132,
            "17.5.1132": 1132,
            "17/05/1132": 1132,
            "17 May 1132": 1132,
            "1130-1134": 1132,
            "1130/34": 1132,
            "ca. 1132": 1132,
            "12th century": 1150,
            "s. XII": 1150,
            "44 BC": -44,
            "-44": -44,
            "2nd century BC": -150,
        }
        for form, year in forms.items():
            archive = [{**dated(1000 + i), "date": form if i else "in the reign of Otto"} for i in range(25)]
            (found,) = records(self.place(archive, dated(1003)["text"][10:], "--format", "jsonl"))
            self.assertAlmostEqual(found["date"]["year"], year, delta=1, msg=form)
            self.assertIn("1 date of the archive is not understood", self.said)


if __name__ == "__main__":
    unittest.main()
