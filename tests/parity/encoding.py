"""Compares token ids with tokenizers and sentencepiece: on the fixtures and on real files."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from sentencepiece import SentencePieceProcessor
from texts import EXAMPLE, ROOT, SHARED, dev_charters, random_texts
from tokenizers import Tokenizer
from transformers import BertTokenizerFast, RobertaTokenizerFast


def reference_for(folder):
    """A function from text to ids, by the library that the folder's first format belongs to."""
    if (folder / "tokenizer.json").exists():
        tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
        tokenizer.no_truncation()
        tokenizer.no_padding()
    elif (folder / "spiece.model").exists():
        return SentencePieceProcessor(model_file=str(folder / "spiece.model")).encode
    else:
        kind = RobertaTokenizerFast if (folder / "vocab.json").exists() else BertTokenizerFast
        tokenizer = kind.from_pretrained(folder).backend_tokenizer
    return lambda text: tokenizer.encode(text, add_special_tokens=False).ids


def count_differences(label, folder, texts):
    lines = "".join(json.dumps(text) + "\n" for text in texts)
    output = subprocess.check_output([ROOT / "build/tests/encode_lines", folder], input=lines, text=True)
    reference, different = reference_for(folder), 0
    for text, line in zip(texts, output.splitlines(), strict=True):
        ours, theirs = [token[0] for token in json.loads(line)], reference(text)
        different += ours != theirs
        if ours != theirs and different <= 3:
            print(f"  {text[:80]!a}: {ours[:40]}, not {theirs[:40]}")
    print(f"{label}: {len(texts) - different} of {len(texts)} texts have equal ids")
    return different


def main():
    texts = [EXAMPLE, *dev_charters(), *random_texts(3000)]
    folders = sorted([*SHARED.glob("tokenizers/*"), *(ROOT / "tests/fixtures/tokenizers").glob("*")])
    different = 0
    for folder in folders:
        different += count_differences(folder.name, folder, texts)
        if (folder / "tokenizer.json").exists() and any(
            (folder / name).exists() for name in ("spiece.model", "vocab.json")
        ):
            with tempfile.TemporaryDirectory() as older:
                for path in folder.glob("*"):
                    if path.name in ("spiece.model", "vocab.json", "merges.txt"):
                        shutil.copy(path, older)
                different += count_differences(f"{folder.name} without tokenizer.json", Path(older), texts)
    sys.exit(bool(different))


if __name__ == "__main__":
    main()
