"""Each option through the real command, by its effect. Those of endpoints are in tests/prompting."""

import json
import re
import unittest

from command import FIXTURES, ROOT, CommandTest, epidoc, records

DATE = "Anno ab incarnatione eius m[.5.]imo centesimo"
GUESS = "Ego [.12.] dono"
ACTS = ROOT / "examples/study/acts.jsonl"


def texts(line):
    return [candidate["text"] for candidate in line["candidates"]]


class Options(CommandTest):
    def one(self, text, *options):
        (line,) = self.restored("--text", text, *options)
        return line

    def fresh(self, family):
        self.run_command(
            "train",
            "--model",
            ROOT / f"bench/study/{family}.json",
            "--corpus",
            ACTS,
            "--steps",
            1,
            "--batch-tokens",
            200,
            "--output",
            family,
        )
        return family

    def differ(self, text, option, first, second, *more):
        self.assertNotEqual(self.one(text, option, first, *more), self.one(text, option, second, *more))

    def test_every_option_of_every_command_is_in_some_test(self):
        sources = "".join(
            path.read_text() for ending in ("c", "py") for path in (ROOT / "tests").rglob(f"test_*.{ending}")
        )
        for command in (
            "restore",
            "score",
            "evaluate",
            "serve",
            "adapt",
            "attribute",
            "train",
            "bench",
            "study",
            "download",
            "corpus damage",
            "corpus search",
        ):
            options = re.findall(r"^  (--[a-z-]+)", self.run_command(*command.split(), "--help"), re.M)
            self.assertTrue(options)
            self.assertEqual(
                [option for option in options if not re.search(rf"{option}(?![a-z-])", sources)], [], command
            )

    def test_the_search(self):
        self.assertEqual(len(texts(self.one(DATE, "--top", 3))), 3)
        self.assertLess(
            len(texts(self.one(GUESS, "--beam", 1, "--top", 30))), len(texts(self.one(GUESS, "--top", 30)))
        )
        self.assertLessEqual(max(map(len, texts(self.one("Ego [---] dono", "--max-length", 3)))), 3)
        self.assertEqual({len(text) for text in texts(self.one(GUESS))}, {12})
        self.assertNotEqual({len(text) for text in texts(self.one(GUESS, "--decoder", "published"))}, {12})
        self.differ(DATE, "--suffix-reward", 0.1, 30, "--decoder", "published")
        self.differ("Ego [.7.] dono", "--mask-counts", 1, 6, "--model", self.fresh("roberta"))
        self.differ("Ego [.4.] dono", "--sentinels", "10,11", "20,21", "--model", self.fresh("t5"))
        self.assertNotEqual(
            texts(self.one(DATE, "--model", FIXTURES / "llama"))[0],
            texts(self.one(DATE, "--model", "bundled"))[0],
        )

    def test_the_device(self):
        self.differ(DATE, "--precision", "fp32", "int8")
        self.run_command("restore", "--device", "cpu:none", "--text", DATE, status=1)
        name = self.write("acts.jsonl", [{"text": DATE}, {"text": GUESS}] * 2)
        whole = [texts(line)[:3] for line in self.restored(name, "--precision", "fp32")]
        for options in (["--batch", 1], ["--threads", 1], ["--devices", "cpu,cpu"]):
            self.assertEqual(
                [texts(line)[:3] for line in self.restored(name, "--precision", "fp32", *options)], whole
            )
        rates = records(
            self.run_command(
                "bench", "--lacunae", 2, "--beam", 2, "--batch", "1,2", "--context", 20, "--format", "jsonl"
            )
        )
        self.assertEqual([(rate["batch"], rate["context"]) for rate in rates], [(1, 20), (2, 20)])
        self.assertEqual([line["line"] for line in self.restored(name, "--shard", "2/2")], [3, 4])

    def test_what_goes_into_an_edition(self):
        def edition(*options):
            return self.run_command("restore", "--format", "edition", "--text", f"{DATE}. {GUESS}", *options)

        self.assertRegex(edition(), r"m\[illes\]imo.*Ego \[[^.]{12}\]")
        self.assertIn("1 of the 2 readings that were written are guesses", self.said)
        self.assertEqual(edition("--threshold", 1), f"{DATE}. {GUESS}")
        self.assertRegex(edition("--threshold", 0.5), r"m\[illes\]imo.*Ego \[\.12\.\]")
        self.assertRegex(edition("--secure"), r"m\[illes\]imo.*Ego \[\.12\.\]")
        self.assertNotIn("guesses", self.said)
        partial = self.run_command(
            "restore",
            "--format",
            "edition",
            "--secure",
            "--text",
            "ab incarnatione domini nostri Iesu Chr[---] indictione",
        )
        self.assertRegex(partial, r"Chr\[ist[a-z ]*---")

    def test_training(self):
        def log(*options):
            folder = f"run-{len(list(self.folder.iterdir()))}"
            shape = [
                "--layers",
                1,
                "--width",
                32,
                "--vocabulary",
                300,
                "--context",
                64,
                "--batch-tokens",
                512,
                "--precision",
                "fp32",
            ]
            self.run_command("train", "--corpus", ACTS, *shape, *options, "--output", folder)
            self.settings = json.loads(self.read(f"{folder}/run.json"))
            return [
                round(step["loss"], 3) for step in records(self.read(f"{folder}/log.jsonl")) if "loss" in step
            ]

        usual = log("--steps", 6)
        self.write("other.txt", "lorem ipsum dolor sit amet " * 200)
        for options in (
            ["--optimiser", "adamw"],
            ["--warm-up", 500],
            ["--weight-decay", 9],
            ["--clip", 1e-9],
            ["--dropout", 0.5],
            ["--background", "other.txt"],
        ):
            self.assertNotEqual(log("--steps", 6, *options), usual, options)
        for options, key, value in (
            (["--pass-tokens", 128], "pass_tokens", 128),
            (["--recompute"], "recompute", True),
        ):
            self.assertAlmostEqual(log("--steps", 6, *options)[-1], usual[-1], 2)
            self.assertEqual(self.settings["settings"][key], value)
        self.assertGreater(len(log("--epochs", 2)), 1.5 * len(log("--epochs", 1)))
        patient = ["--steps", 200, "--dev", "other.txt", "--rate", 0.05, "--patience"]
        self.assertLess(len(log(*patient, 1)), len(log(*patient, 0)))
        log("--steps", 1, "--devices", "cpu,cpu", "--devices-per-seed", 1)
        self.assertEqual(self.settings["devices"], 1)

    def test_making_cases_and_searching(self):
        def cases(*options):
            self.run_command(
                "corpus", "damage", "--corpus", ACTS, "--output", "cases.jsonl", "--window", 100, *options
            )
            return records(self.read("cases.jsonl"))

        self.assertLess(max(len(case["text"]) for case in cases()), 130)
        self.assertGreater(len(cases("--stride", 50)), 1.5 * len(cases()))
        self.assertLess(len(cases("--limit", 5)), 8)
        self.write("real.txt", "a [.3.] b [.4.] c [.5.] d [.6.] " * 5)
        self.assertEqual({len(case["truth"]) for case in cases("--training", "real.txt")}, {3, 4, 5, 6})
        search = ["corpus", "search", "--corpus", ACTS, "--format", "jsonl", "anime mee"]
        self.assertEqual(
            (
                self.run_command(*search, status=None),
                len(records(self.run_command(*search, "--any-spelling", "--limit", 2))),
            ),
            ("", 2),
        )
        found = records(
            self.run_command(
                "score",
                "--format",
                "jsonl",
                "--text",
                f"Ch[.5.] {DATE}",
                "--lacuna",
                2,
                "--readings",
                "illes",
            )
        )
        self.assertEqual([each["rank"] for each in found if each["kind"] == "reading"], [1])

    def test_reading(self):
        def marks(text, *options):
            return [
                (line["mark"], len(texts(line)[0]))
                for line in self.restored("--text", text, "--top", 1, "--beam", 4, *options)
            ]

        self.assertEqual(marks("in nomine do[...]i"), [("[...]", 3)])
        self.assertEqual(marks("in nomine do[...] nostri Iesu", "--dots", "any"), [("[...]", 4)])
        self.assertEqual(
            (marks("anno do.... m"), marks("anno do.... m", "--bare-dots", "lost")[0][0]), ([], "....")
        )
        self.assertEqual(
            (marks("anno do[4]"), marks("anno do[4]", "--numbers", "letters")), ([], [("[4]", 4)])
        )
        self.assertEqual(
            (marks("anno do???i"), marks("anno do???i", "--notation", "aeneas")), ([], [("???", 3)])
        )
        self.assertEqual(texts(self.one("domini nos[.7.] Christi", "--count", "letters"))[0], "tri Iesu")
        self.assertEqual(
            texts(
                self.restored(
                    self.write("a.xml", epidoc('domini nos<gap quantity="7" unit="character"/> Christi'))
                )[0]
            )[0],
            "tri Iesu",
        )
        self.assertEqual(len(texts(self.restored("a.xml", "--count", "characters")[0])[0]), 7)
        self.write("a.csv", "first,second\na[.1.],b[.2.]\n")
        self.assertEqual(
            [line["mark"] for line in self.restored("a.csv", "--text-column", "second")], ["[.2.]"]
        )
        self.assertEqual(len(self.restored("a.csv", "--input-format", "text")), 2)
        self.write("b.txt", "ę [.1.]".encode("iso-8859-2"))
        self.assertIn("ę", self.run_command("restore", "--encoding", "iso-8859-2", "b.txt"))


if __name__ == "__main__":
    unittest.main()
