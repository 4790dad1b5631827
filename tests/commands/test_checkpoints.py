"""Each model type as Transformers 4 and 5 save it. `tests/parity/run saves` writes the fixtures."""

import json
import shutil
import unittest

from command import FIXTURES, CommandTest

SAVES = sorted(FIXTURES.glob("transformers-[45]/*"))


class CheckpointTest(CommandTest):
    def assert_logits(self, model, expected):
        ids = [
            part
            for key in expected.keys() & {"ids", "decoder_ids"}
            for part in ("--" + key.replace("_", "-"), ",".join(map(str, expected[key])))
        ]
        found = json.loads(self.run_command("inspect", "--model", model, "--threads", 1, *ids))["logits"][-1]
        limit = 1e-4 * max(map(abs, expected["last_logits"]))
        for ours, theirs in zip(found, expected["last_logits"], strict=True):
            self.assertTrue(abs(ours - theirs) <= limit, (ours, theirs))  # NaN fails too

    def test_logits_are_those_of_transformers_also_after_converting(self):
        self.assertEqual({save.parent.name for save in SAVES}, {"transformers-4", "transformers-5"})
        for number, save in enumerate(SAVES):
            with self.subTest(f"{save.parent.name}/{save.name}"):
                expected = json.loads((save / "expected.json").read_text())
                self.assert_logits(save, expected)
                self.run_command("convert", "--model", save, "--output", f"converted-{number}")
                self.assert_logits(f"converted-{number}", expected)

    def test_a_setting_that_is_not_followed_is_refused_by_name(self):
        model = shutil.copytree(FIXTURES / "transformers-5/llama", self.folder / "model")
        config = json.loads((model / "config.json").read_text())
        config["rope_parameters"]["rope_type"] = "longrope"
        (model / "config.json").write_text(json.dumps(config))
        self.run_command("inspect", "--model", model, "--ids", "2,3", status=1)
        self.assertIn("longrope", self.said)


if __name__ == "__main__":
    unittest.main()
