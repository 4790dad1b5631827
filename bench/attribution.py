"""How well `attribute` places the middle halves of documents, and what it costs.

python3 bench/attribution.py ARCHIVE DOCUMENTS [CASES]      JSON Lines; the cases give the time of a lacuna

A document's label is the collection in its id, as in "formulae/redon.courson0182".
"""

import json
import re
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

from measure import SUPPLEO, measured

Records = list[dict[str, Any]]


def read(path: str) -> Records:
    records = map(json.loads, Path(path).read_bytes().splitlines())
    return [{**each, "collection": re.sub(r"/(doc)?[A-Z]*\d+.*|\..*", "", each["id"])} for each in records]


def write(path: Path, records: Records) -> Path:
    path.write_text("".join(json.dumps(each) + "\n" for each in records))
    return path


def middle(text: str) -> str:
    return re.sub(r"^[^\[]*?\]|\[[^\]]*$", "", text[len(text) // 4 : 3 * len(text) // 4]) or " "


def accuracy(archive: Path, pieces: Path, truths: Records) -> None:
    lines = measured(
        SUPPLEO, "attribute", "--corpus", archive, "--by", "collection", "--format", "jsonl", pieces
    )[0]
    pairs = list(zip(map(json.loads, lines), truths, strict=True))
    dated = [
        (found["date"], int(re.findall(r"-?\d+", truth["date"])[0]))
        for found, truth in pairs
        if found["date"]
    ]
    errors = [abs(date["year"] - year) for date, year in dated]
    held = statistics.mean(date["low"] <= year <= date["high"] for date, year in dated)
    print(
        f"{len(dated)} of {len(pairs)} get a year."
        f" The mean error is {statistics.mean(errors):.1f} (target 18),"
    )
    print(f"with a standard error of {statistics.stdev(errors) / len(errors) ** 0.5:.1f},", end=" ")
    print(f"and the median {statistics.median(errors)} (7). The interval holds {held:.1%}.")
    labels = [(found["labels"][0], truth["collection"]) for found, truth in pairs if found["labels"]]
    claimed = statistics.mean(label["probability"] for label, _ in labels)
    right = statistics.mean(label["value"] == truth for label, truth in labels)
    print(f"The collection is right for {right:.1%}, and is given {claimed:.1%}.")


def seconds_each(command: list[object], few: Path, many: Path) -> float:
    """On one thread, less what does not grow with the input."""
    more = len(many.read_bytes().splitlines()) - len(few.read_bytes().splitlines())
    times = [
        min(measured(SUPPLEO, *command, "--threads", 1, "--format", "jsonl", path)[1] for _ in range(2))
        for path in (few, many)
    ]
    return (times[1] - times[0]) / more


def cost(archive: Records, pieces: Records, cases: Records, folder: Path) -> None:
    few, many = write(folder / "few.jsonl", cases[:1]), write(folder / "many.jsonl", cases[:100])
    lacuna = seconds_each(["restore"], few, many)
    few, many = write(few, pieces[:1]), write(many, pieces)
    tenth, whole = (
        seconds_each(["attribute", "--corpus", write(folder / "part.jsonl", part)], few, many)
        for part in (archive[::10], archive)
    )
    print(f"A document takes {1e3 * whole:.1f} ms, or {whole / lacuna:.2f} lacunae (target 2),")
    print(f"and {whole / tenth:.2f} times as long as with a tenth of the archive (target 3).")


def main() -> None:
    archive = read(sys.argv[1])
    pieces = [{**each, "text": middle(each["text"])} for each in read(sys.argv[2]) if each.get("date")]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        accuracy(write(folder / "archive.jsonl", archive), write(folder / "pieces.jsonl", pieces), pieces)
        if len(sys.argv) > 3:
            cost(archive, pieces, read(sys.argv[3]), folder)


if __name__ == "__main__":
    main()
