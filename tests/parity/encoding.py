"""Compares token ids with tokenizers and sentencepiece: on the fixtures and on real files."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from sentencepiece import SentencePieceProcessor
from texts import EXAMPLE, ROOT, SHARED, as_running, dev_charters, random_texts
from tokenizers import Tokenizer
from transformers import AutoTokenizer, BertTokenizerFast, RobertaTokenizerFast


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


def transformers_reference(folder):
    tokenizer = AutoTokenizer.from_pretrained(folder)
    return lambda text: tokenizer.encode(text, add_special_tokens=False)


def in_running_text(reference, words):
    """The ids of words that follow another, as all do in a document."""
    before, whole = reference("et"), reference("et" + words)
    assert whole[: len(before)] == before, words
    return whole[len(before) :]


def our_ids(folder, texts):
    """For each text, those of `inspect` and those of a document."""
    lines = "".join(json.dumps(text) + "\n" for text in texts)
    output = subprocess.check_output([ROOT / "build/tests/encode_lines", folder], input=lines, text=True)
    return [json.loads(line) for line in output.splitlines()]


def count_differences(label, folder, texts, reference=None, in_documents=False):
    """A document has single spaces and composed letters, and folds what the tokenizer has no token for."""
    reference = reference or reference_for(folder)
    found = [(text, ids[0], reference(text)) for text, ids in zip(texts, our_ids(folder, texts), strict=True)]
    if in_documents:
        strange, other = reference("\U00013000"), reference("\U00013001")
        unknown = set(strange[-1:]) if strange == other else set()
        running = [as_running(text) for text in texts]
        known = {c for c in set("".join(running)) if not unknown & set(reference(c))}
        running = [text for text in running if text and set(text) <= known]
        assert len(running) >= len(texts) // 4, f"{label}: only {len(running)} texts can be compared"
        found += [
            ("in a document:" + text, ids[1], in_running_text(reference, text))
            for text, ids in zip(running, our_ids(folder, running), strict=True)
        ]
    different = [(text, ours, theirs) for text, ours, theirs in found if ours != theirs]
    for text, ours, theirs in sorted(different, key=lambda case: len(case[0]))[:3]:
        print(f"  {text[:80]!a}: {ours[:40]}, not {theirs[:40]}")
    print(f"{label}: {len(found) - len(different)} of {len(found)} texts have equal ids")
    return len(different)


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
