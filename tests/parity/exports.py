"""Loads all that the other checks had us write, whichever version of Transformers they started from."""

import json
import os
from pathlib import Path

import transformers
from compare import logits_difference
from encoding import count_differences, transformers_reference
from references import TorchReference
from texts import EXAMPLE, random_words

transformers.logging.set_verbosity_error()
different = 0
for folder in sorted(Path(os.environ["PARITY_EXPORTS"]).iterdir()):
    if example := json.loads((folder / "example.json").read_text()):
        print(f"{folder.name}: logits {logits_difference(folder, TorchReference.load(folder), example):.0e}")
    if (folder / "tokenizer_config.json").exists():
        texts = [EXAMPLE, *random_words(100)]
        different += count_differences(folder.name, folder, texts, transformers_reference(folder), True)
raise SystemExit(bool(different))
