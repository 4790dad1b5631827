"""The prompted path against a mock endpoint on loopback. The argument is the command."""

import json
import unittest
from pathlib import Path

from mock_endpoint import KEY, EndpointTest

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/study"


class Endpoint(EndpointTest):
    def test_a_rerun_costs_nothing_and_may_filter_and_rerank(self):
        readings, log = self.restore()
        self.assertEqual(readings, [["entes", "ille", "illes"]])
        self.assertIn(
            "1 requests and 0 cached replies; 100 prompt and 7 reply tokens; 0 replies not parsed", log
        )
        self.assertEqual(self.server.seen[0].path, "/v1/chat/completions")
        self.assertEqual(self.server.seen[0].headers["Authorization"], f"Bearer {KEY}")
        self.assertIn(
            "m<LACUNA>imo centesimo\nLost characters, spaces and punctuation included: exactly 5",
            self.prompt(),
        )
        self.assertEqual(self.restore("--fit-length", "--rerank")[0], [["illes", "entes"]])
        self.assertEqual(len(self.server.seen), 1)
        self.restore("--seed", "2")
        self.assertEqual(len(self.server.seen), 2)

    def test_passing_failures_are_tried_again(self):
        self.server.script += [(429, "slow down", ("Retry-After", 2)), (500, "oops")]
        self.assertEqual(self.restore()[0][0][0], "entes")
        self.assertGreaterEqual(self.server.seen[1].time - self.server.seen[0].time, 2)
        self.server.script += ["stall", (200, '{"choices": [')]
        self.assertEqual(self.restore("--seed", "2", "--timeout", "1")[0][0][0], "entes")
        self.assertGreaterEqual(len(self.server.seen), 6)

    def test_lasting_failures_are_named(self):
        for script, cause in [
            ([(401, f"bad key {KEY}")], "attempt 1: status 401, and the key comes from SUPPLEO_API_KEY"),
            ([(307, "", ("Location", "/elsewhere"))], "attempt 1: status 307"),
            ([(503, "busy"), (200, "<html>")], "attempt 2: the reply is no chat completion"),
        ]:
            self.server.script += script
            self.assertIn(cause, self.restore("--attempts", "2", status=1)[1])
        self.assertEqual(len(self.server.seen), 4)

    def test_requests_run_together_and_prose_is_counted(self):
        self.server.script += ["meet"] * 3 + [
            (200, json.dumps({"choices": [{"message": {"content": "I cannot."}}]}))
        ]
        readings, log = self.restore("--concurrency", "3", text="a[.5.] b[.5.] c[---] d[.5.]")
        self.assertEqual([len(found) for found in readings], [3, 3, 3, 0])
        self.assertIn("1 replies not parsed", log)
        self.assertIn("a[---] b[---] c[---] d<LACUNA>", self.prompt())

    def test_examples_concordances_and_own_wording(self):
        self.restore("--corpus", EXAMPLE / "acts.jsonl", "--examples", "--concordances")
        self.assertEqual(self.prompt().count("The right reading:"), 3)
        self.assertIn(
            'after "Anno" that start with "m": "millesimo" (the lacuna would start "illesimo")', self.prompt()
        )
        self.assertIn(
            'before "centesimo" that end with "imo": "millesimo" (the lacuna would end "milles")',
            self.prompt(),
        )
        self.assertIn('Words after "Anno": "millesimo"\nWords before "centesimo": "millesimo"', self.prompt())
        (self.folder / "own.txt").write_text("{{passage}}{{#examples}}!{{/examples}} {{length}}")
        self.restore("--prompt", "own.txt")
        self.assertEqual(self.prompt(), "Anno m<LACUNA>imo centesimo exactly 5")
        (self.folder / "own.txt").write_text("{{passage}}\n{{lenght}}")
        self.assertIn(
            "own.txt:2: {{lenght}} is not one of the fields", self.restore("--prompt", "own.txt", status=2)[1]
        )

    def test_a_study_runs_the_ablation_from_training_documents(self):
        system = {"name": "mock", "lengths": "unknown", "chat": {"endpoint": self.url, "model": "mock"}}
        settings = {
            "corpus": str(EXAMPLE / "acts.jsonl"),
            "seeds": [1, 2],
            "cases": {"limit": 2},
            "systems": [system],
        }
        (self.folder / "study.yaml").write_text(json.dumps(settings))
        self.run_command("study", "study.yaml", "--output", "study")
        rows = (self.folder / "study/tables/costs.csv").read_text().splitlines()[1:]
        self.assertEqual(
            [row.split(",")[1] for row in rows],
            [f'"mock {way}"' for way in ("zero-shot", "examples", "concordances", "both")],
        )
        self.assertTrue(all(row.endswith(",400,28,0") for row in rows), rows)
        self.assertNotIn("Lost characters", self.prompt())


unittest.main()
