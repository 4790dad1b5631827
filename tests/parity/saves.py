"""Writes small models as this version of Transformers saves them, with its logits, for CI."""

import json
import random
import shutil

import transformers
from references import SMALL, VERSION, random_example, small
from texts import ROOT

LENGTH = 12  # past every sliding window

if __name__ == "__main__":
    transformers.logging.set_verbosity_error()
    parent = ROOT / f"tests/fixtures/transformers-{VERSION}"
    shutil.rmtree(parent, ignore_errors=True)
    for name in SMALL:
        reference = small(name)
        example = random_example(reference, LENGTH, random.Random(2))
        del example["targets"]
        example["last_logits"] = [
            round(value, 6) for value in reference.logits(example)["logits"][-1].tolist()
        ]
        (reference.save(parent / name) / "expected.json").write_text(json.dumps(example) + "\n")
