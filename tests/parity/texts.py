"""The texts on which tokenizers are compared."""

import json
import random
import unicodedata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
EXAMPLE = (ROOT / "examples/charter.txt").read_text()

PARTS = [
    "domini",
    "Ego",
    " ",
    " ",
    "  ",
    "\n",
    "\t",
    "ę",
    "e\u0328",
    "λόγος",
    "ΟΣ",
    "漢",
    "𐌰",
    "'s",
    "'ll",
    "12",
    "½",
]
PARTS += [
    ".",
    ",;",
    "_",
    "\\",
    "▁",
    "İ",
    "ﬁ",
    "é\u0323",
    "한",
    "\u1112\u1161",
    "\u00a0",
    "\u2028",
    "\u0085",
    "\x1c",
    "🙂",
]
PARTS += ["\r\n", "\u200b", "\u00ad", "<s>", "</s>", "<gap>", "<mask>", "[MASK]", "<extra_id_0>", "<unk>"]


def settled_characters():
    """Those whose class has not changed since Unicode 3.2: the libraries carry tables of different ages."""
    old = unicodedata.ucd_3_2_0
    everything = map(chr, range(1, 0x20000))
    return [
        c
        for c in everything
        if old.category(c) not in ("Cn", "Cs", "Co") and old.category(c) == unicodedata.category(c)
    ]


def random_texts(count):
    draw, characters = random.Random(1), settled_characters()
    pools = [PARTS, PARTS, PARTS, characters[:1500], characters[:8000], characters]
    return [
        "".join(draw.choice(draw.choice(pools)) for _ in range(draw.randint(1, 14))) for _ in range(count)
    ]


ADDED_WORDS = ["Wido", "ecclesię", "sancti Petri", "orum"]


def random_words(count):
    """Running text, with the words that the checks add to vocabularies."""
    draw = random.Random(1)
    words = [word for word in EXAMPLE.split() if not set(word) & set("[]")]
    odd = [
        *ADDED_WORDS,
        "wido",
        "WIDO",
        "Widonis",
        "(Wido),",
        "bonorum.",
        "Écclesia",
        "1204",
        "λόγος",
        "漢字",
    ]
    return [
        " ".join(draw.choice(draw.choice([words, words, odd])) for _ in range(draw.randint(1, 6)))
        for _ in range(count)
    ]


def as_running(text):
    """As a document holds it, and without brackets, which could spell a special token."""
    words = unicodedata.normalize("NFC", text).translate(dict.fromkeys(map(ord, "[]<>"))).split()
    return "".join(" " + word for word in words)


def dev_charters():
    path = SHARED / "corpus/charters-dev.jsonl"
    if not path.exists():
        print("skipped: the dev charters are not there")
        return []
    return [json.loads(line)["text"] for line in path.read_text().splitlines()]
