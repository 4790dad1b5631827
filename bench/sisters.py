"""Long gaps whose text stands in a sister document, and crowds of gaps in one document.

python3 bench/sisters.py ARCHIVE DOCUMENTS [COUNT]      JSON Lines; the documents are not in the archive
"""

import json
import random
import sys
import tempfile
from pathlib import Path

from measure import SUPPLEO, measured


def write(path: Path, texts: list[str]) -> Path:
    path.write_text("".join(json.dumps({"text": text}) + "\n" for text in texts))
    return path


def sisters(archive: Path, texts: list[str], folder: Path) -> None:
    """Outside the gap, a sister has another word in place of every eighth."""
    draw, words = random.Random(1), " ".join(texts).split()
    gaps, copies = [], []
    for text in texts:
        size = draw.randint(25, 80)
        begin = draw.randrange(100, len(text) - 100 - size)
        left, right = text.rfind(" ", 0, begin), text.find(" ", begin + size)
        sides = (
            [draw.choice(words) if draw.random() < 1 / 8 else word for word in side.split(" ")]
            for side in (text[:left], text[right + 1 :])
        )
        copies.append(text[left : right + 1].join(" ".join(side) for side in sides))
        gaps.append((text[:begin], text[begin : begin + size], text[begin + size :]))
    corpus = write(folder / "corpus.jsonl", copies)
    corpus.write_bytes(corpus.read_bytes() + archive.read_bytes())
    for name, mark, target in (("known", "[.{}.]", 90), ("unknown", "[---]", 80)):
        cases = write(
            folder / "cases.jsonl", [before + mark.format(len(lost)) + after for before, lost, after in gaps]
        )
        lines = measured(SUPPLEO, "restore", "--corpus", corpus, "--format", "jsonl", cases)[0]
        hits = sum(
            json.loads(line)["candidates"][0]["text"] == lost
            for line, (_, lost, _) in zip(lines, gaps, strict=True)
        )
        print(f"Length {name}: {hits} of {len(gaps)} first readings are right (target {target}%).")


def crowd(texts: list[str], folder: Path) -> None:
    text, places = " ".join(texts)[:12_000], range(30, 12_000, 60)

    def damaged(begin: int, end: int, holes: list[int]) -> str:
        edges = [begin, *(edge for hole in holes for edge in (hole, hole + 8)), end]
        return "[.8.]".join(text[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True))

    together = write(folder / "together.jsonl", [damaged(0, len(text), list(places))])
    apart = write(folder / "apart.jsonl", [damaged(max(at - 400, 0), at + 400, [at]) for at in places])
    times = [measured(SUPPLEO, "restore", "--format", "jsonl", path)[1] for path in (together, apart)]
    print(f"200 gaps in one text take {times[0] / times[1]:.2f} times as long as single ones (target 2).")


def main() -> None:
    texts = (
        " ".join(json.loads(line)["text"].split()) for line in Path(sys.argv[2]).read_bytes().splitlines()
    )
    intact = [text for text in texts if len(text) > 500 and not set(text) & set("[]()<>{}/|")]
    with tempfile.TemporaryDirectory() as folder:
        sisters(Path(sys.argv[1]), intact[: int(sys.argv[3]) if len(sys.argv) > 3 else 200], Path(folder))
        crowd(intact, Path(folder))


if __name__ == "__main__":
    main()
