"""This build beside one of release 0.1.0, with that release's model files and default options.

git worktree add ../release c07d50c && ../release/scripts/run --version
python3 bench/release.py ../release CORPUS_FOLDER [--cases N] [--only PART...]
"""

import argparse
import json
import os
import statistics
import tempfile
from pathlib import Path

from measure import SUPPLEO, measured

PARTS = ("known", "corpus", "unknown", "english", "reading")
TARGETS = {"known": 3, "corpus": 3, "unknown": 4, "english": 3}


def evaluate(command: Path, cases: Path, options: list[object]) -> tuple[float, str]:
    """Lacunae a second, which leaves out loading and a corpus' fit, and the other figures."""
    with tempfile.TemporaryDirectory() as folder:
        megabytes = measured(command, "evaluate", "--cases", cases, "--output", folder, *options)[2]
        metrics = json.loads(Path(folder, "metrics.json").read_text())
    rate, overall = metrics["lacunae_per_second"], metrics["overall"]
    figures = " | ".join(f"{overall[key]:.1f}" for key in ("hr1", "hr10", "ece"))
    return rate, f"{rate:.2f} | {figures} | {megabytes:.0f}"


def restoring(part: str, release: Path, corpus: Path, count: int, scratch: Path) -> None:
    source = corpus / ("cases-english.jsonl" if part == "english" else "cases-dev.jsonl")
    lines = source.read_bytes().splitlines(keepends=True)[:count]
    (scratch / "cases.jsonl").write_bytes(b"".join(lines))
    options: list[object] = [
        "--model",
        "FacebookAI/roberta-base" if part == "english" else release / "models",
    ]
    options += ["--corpus", corpus / "charters-train.jsonl"] * (part == "corpus")
    options += ["--length", "unknown"] * (part == "unknown")
    (before, old), (after, new) = (
        evaluate(command, scratch / "cases.jsonl", options)
        for command in (release / "build/suppleo", SUPPLEO)
    )
    print(f"| {part}, {len(lines)} cases | release | {old} | |")
    print(f"| | now | {new} | {after / before:.2f} (target {TARGETS[part]}) |", flush=True)


def reading(release: Path, corpus: Path, scratch: Path) -> None:
    def seconds(command: Path, path: Path) -> float:
        return measured(command, "corpus", "import", "--corpus", path, "--output", scratch / "read.jsonl")[1]

    text = " ".join(
        json.loads(line)["text"] for line in (corpus / "charters-dev.jsonl").read_bytes().splitlines()
    )
    for name, times in (("once.txt", 1), ("tenfold.txt", 10)):
        (scratch / name).write_text(text * times)
    inputs = [
        corpus / "charters-train.jsonl",
        corpus / "inscriptions.jsonl",
        corpus.parent / "samples/epidoc-isicily",
        scratch / "tenfold.txt",
    ]
    print("\n| Reading | Our time over the release's (target 1.3) |\n|---|---|")
    for path in inputs:
        ratios = (seconds(SUPPLEO, path) / seconds(release / "build/suppleo", path) for _ in range(5))
        print(f"| {path.name} | {statistics.median(ratios):.2f} |")
    growth = statistics.median(
        seconds(SUPPLEO, scratch / "tenfold.txt") / seconds(SUPPLEO, scratch / "once.txt") for _ in range(5)
    )
    print(f"\nTen times the text takes {growth:.1f} times as long.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--english-cases", type=int, default=300)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    print(
        "| Work | Build | Lacunae a second | HR@1 | HR@10 | Calibration error | Peak MB | Ratio |\n"
        + "|---" * 8
        + "|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.setdefault("HF_HOME", str(Path.home() / ".cache/huggingface"))
        os.environ["XDG_CACHE_HOME"] = scratch
        for part in options.only:
            if part == "reading":
                reading(options.release, options.corpus, Path(scratch))
            else:
                restoring(
                    part,
                    options.release,
                    options.corpus,
                    options.english_cases if part == "english" else options.cases,
                    Path(scratch),
                )


if __name__ == "__main__":
    main()
