"""Real damage: sisters, crowds of gaps, abbreviations, foreign text, and measuring it."""

import json
import unittest

from command import ROOT, CommandTest, epidoc, records

ACTS = ROOT / "examples/study/acts.jsonl"
SISTER = (
    "Notum sit omnibus quod ego Rainaldus de Monte Acuto, pro salute anime mee, dedi monachis de Sancto "
    "Florentio molendinum de Petra Lata cum piscaria et duobus arpentis prati iuxta pontem Guarini, ita ut "
    "nullus heredum meorum in eo quicquam reclamare possit, teste Fulcone preposito."
)
LOST = "ndinum de Petra Lata cum piscaria et duobus arpentis prati iux"


def first(line):
    return line["candidates"][0]


class Damage(CommandTest):
    def test_a_long_gap_follows_a_sister_through_small_differences(self):
        self.write("archive.jsonl", [*records(ACTS.read_text()), {"id": "sister", "text": SISTER}])
        own = (
            SISTER.replace("Rainaldus", "Gaufridus")
            .replace("monachis", "fratribus")
            .replace("Guarini", "Warini")
        )
        for mark in (f"[.{len(LOST)}.]", "[ca. 60]", "[---]"):
            (line,) = self.restored("--corpus", "archive.jsonl", "--text", own.replace(LOST, mark))
            self.assertEqual(first(line)["text"], LOST)
            self.assertGreater(first(line)["probability"], 0.5)

    def test_letters_on_the_stone_allow_an_abbreviation(self):
        self.write(
            "stones.jsonl",
            [
                {
                    "text": f"D(is) M(anibus) Iulius vixit an(nos) {'X' * i} "
                    "h(ic) s(itus) e(st) s(it) t(ibi) t(erra) l(evis)"
                }
                for i in range(1, 9)
            ],
        )
        (line,) = self.restored(
            "--corpus",
            "stones.jsonl",
            "--count",
            "letters",
            "--text",
            "h(ic) s(itus) e(st) s(it) t(ibi) [.1.] l(evis)",
        )
        self.assertEqual(first(line)["text"], "t(erra)")

    def test_a_word_runs_on_over_a_lines_end(self):
        ends = self.restored(
            self.write(
                "a.xml",
                epidoc(
                    "In nomine domini nostri Iesu Christi. Anno ab incar"
                    '<gap extent="unknown"/>\n<lb/><gap extent="unknown"/>one eius'
                ),
            )
        )
        self.assertEqual(first(ends[0])["text"] + first(ends[1])["text"], "nati")
        self.assertTrue(first(ends[0])["runs_on"])

    def test_foreign_text_is_said_and_never_vouched_for(self):
        (line,) = self.restored("--text", "ⲁⲛⲟⲕ ⲡⲉ ⲡⲛⲟⲩⲧⲉ [.2.] ⲛⲧⲉ ⲁⲃⲣⲁϩⲁⲙ")
        self.assertLess(first(line)["probability"], 0.05)
        self.assertEqual((line["foreign"], line["secure"]), (True, {"start": "", "end": ""}))
        self.assertIn("foreign to the model", self.said)

    def test_restorations_are_lost_again_and_measured(self):
        self.write(
            "a.txt",
            "In nomine domini nostri Iesu Ch[risti]. Ego [Xyzzius de Quux et Plugh] dono [.3.] et trado.",
        )
        said = self.run_command("evaluate", "--restorations", "a.txt", "--output", "out", "--beam", 10)
        overall = json.loads(self.read("out/metrics.json"))["overall"]
        self.assertEqual((overall["cases"], overall["hr1"]), (2, 50))
        self.assertIn("not truth", said + self.said)

    def test_each_shape_of_damage(self):
        lines = "\n".join(SISTER[at : at + 40] for at in range(0, 240, 40))
        self.write("a.jsonl", [{"id": str(i), "text": lines} for i in range(4)])
        for shape, pattern in {
            "margin": r"(\[\.\d+\.\][^[]{15,}){3}",
            "hole": r"\w.*\[\.\d+\.\].*\[\.\d+\.\].*\w",
            "start": r"^\[",
            "end": r"\]$",
        }.items():
            self.run_command(
                "corpus",
                "damage",
                "--corpus",
                "a.jsonl",
                "--shape",
                shape,
                "--lengths",
                "4-12",
                "--output",
                "cases.jsonl",
            )
            cases = records(self.read("cases.jsonl"))
            self.assertTrue(cases)
            for case in cases:
                self.assertRegex(case["text"], pattern)
                self.assertIn(case["truth"], lines.replace("\n", " ").replace("  ", " "))


if __name__ == "__main__":
    unittest.main()
