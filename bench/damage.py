"""Real damage, restored by this build and by another with the same model files.

    python3 bench/damage.py --release BUILD/suppleo --model BUILD/../models --corpus CORPUS DOCUMENTS

Every editor's restoration in DOCUMENTS, which are JSON Lines in the default notation, is lost again.
"""

import argparse
import json
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
BRACKET = re.compile(r"\[([^\[\]]*)\]")
MARK = re.compile(r"---|\.\d+(-\d+)?\.|ca\. \d+")
BANDS = {"all": (1, 500), "1-7": (1, 7), "8-20": (8, 20), "21+": (21, 500)}

Truths = dict[tuple[str, int], str]


def lose_restorations(documents: Path, damaged: Path) -> Truths:
    truths: Truths = {}
    lines = []
    for line in documents.read_text().splitlines():
        record = json.loads(line)
        text, pieces, at, number = record["text"].replace("][", "]\0["), [], 0, 0
        for match in BRACKET.finditer(text):
            content = match.group(1)
            is_restoration = not MARK.fullmatch(content)
            if is_restoration and not re.fullmatch(r"(?!.*(\.\.|--|  ))(?=.*\w)[^\d?()]{1,500}", content):
                pieces.append(text[at : match.start()] + " ")
            else:
                number += 1
                pieces.append(
                    text[at : match.start()] + (f"[.{len(content)}.]" if is_restoration else match.group())
                )
                if is_restoration:
                    truths[record["id"], number] = content
            at = match.end()
        lines.append(
            json.dumps({"id": record["id"], "text": ("".join(pieces) + text[at:]).replace("\0", "")})
        )
    damaged.write_text("\n".join(lines) + "\n")
    return truths


def secure_parts(result: dict[str, Any]) -> tuple[str, str]:
    """A build that has no secure parts offers its first readings of 0.9 or more."""
    if "secure" in result:
        return result["secure"]["start"], result["secure"]["end"]
    first = result["candidates"][:1]
    return (first[0]["text"] if first and first[0]["probability"] >= 0.9 else ""), ""


def describe(results: list[dict[str, Any]], truths: Truths) -> str:
    pairs = [
        (r, truths[r["document"], r["lacuna"]]) for r in results if (r["document"], r["lacuna"]) in truths
    ]
    cells = []
    for name, (least, most) in BANDS.items():
        hits = [
            bool(r["candidates"]) and r["candidates"][0]["text"] == t
            for r, t in pairs
            if least <= len(t) <= most
        ]
        cells.append(f"{name} {100 * sum(hits) / max(len(hits), 1):.1f} of {len(hits)}")
    offered = right = 0
    for result, truth in pairs:
        start, end = secure_parts(result)
        offered += len(start) + len(end)
        right += len(start) * truth.startswith(start) + len(end) * truth.endswith(end)
    lost = sum(len(truth) for _, truth in pairs)
    return f"{'; '.join(cells)}; secure {offered} of {lost} characters, {right / max(offered, 1):.1%} right"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("documents", type=Path)
    parser.add_argument("--corpus", required=True)
    parser.add_argument("--model", default="bundled")
    parser.add_argument("--release", help="the other build's command")
    parser.add_argument("--threads", default="1")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        damaged = Path(scratch, "damaged.jsonl")
        truths = lose_restorations(options.documents, damaged)
        for command in filter(None, [options.release, str(ROOT / "build/suppleo")]):
            started = time.monotonic()
            shared = ["--model", options.model, "--corpus", options.corpus, "--threads", options.threads]
            done = subprocess.run(
                [command, "restore", "--format", "jsonl", *shared, damaged],
                capture_output=True,
                text=True,
                check=True,
            )
            results = [json.loads(line) for line in done.stdout.splitlines()]
            print(f"{command}: {describe(results, truths)}; {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main()
