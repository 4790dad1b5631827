"""Restoring beside other runtimes, on the CPU. The public shapes have random weights and real cases."""

import json
import re
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from measure import BENCH, MODEL, SUPPLEO, WORKER, lines_of, measured
from race_peers import THREADS
from serving import serving
from turns import Result, ours, same_readings, take_turns, theirs

BEAM, MARK = 20, r"\[\.(\d+)\.\]"


@dataclass
class Race:
    texts: list[str]  # in ASCII, each with one [.N.]
    corpus: Path
    folder: Path
    rounds: int
    tokenizers: list[Path]

    def model(self, shape: str) -> str:
        if not (self.folder / shape / "model.safetensors").exists():
            lines_of(
                WORKER, "cpu", "create", BENCH / f"shapes/{shape}.json", self.corpus, self.folder / shape
            )
        return str(self.folder / shape)

    def encoded(
        self, shape: str, count: int, filler: Callable[[int], str], start: str = ""
    ) -> list[list[int]]:
        """With up to 127 tokens on each side, sorted by length."""
        from tokenizers import Tokenizer

        tokenizer, found = Tokenizer.from_file(f"{self.model(shape)}/tokenizer.json"), []
        for text in self.texts[:count]:
            before, length, after = re.split(MARK, text)
            parts = [
                tokenizer.encode(part).ids for part in (start, before, filler(int(length)), after, "</s>")
            ]
            found.append([*parts[0], *parts[1][-127:], *parts[2], *parts[3][:127], *parts[4]])
        return sorted(found, key=len)

    def cropped(self, count: int, reach: int) -> list[str]:
        """Whole words, up to so many characters on each side."""
        found = (
            re.search(rf"(?<![^ ])(?=\S).{{0,{reach}}}{MARK}.{{0,{reach}}}(?![^ ])", text)
            for text in self.texts
        )
        return [match[0] for match in found if match][:count]


def timing(own: float, peer: float) -> str:
    return f"{own:.3g} s against {peer:.3g} s"


def steps(race: Race, precision: str, target: float) -> Result:
    plan = {
        "model": race.model("LaTa"),
        "inputs": race.encoded("LaTa", 6, lambda _: "<extra_id_0>"),
        "beam": BEAM,
        "steps": 8,
        "precision": precision,
    }

    def agree(own: Any, other: Any) -> bool:
        """Random weights leave many near ties, and int8 breaks them differently in each runtime."""
        pairs = list(zip(own, other, strict=True))
        if precision == "int8":
            return all(abs(a[1] / b[1] - 1) < 0.02 for a, b in pairs)
        return all(a[0] == b[0] and abs(a[1] - b[1]) < 0.01 for a, b in pairs)

    with (
        ours("steps", plan) as own,
        theirs("ctranslate", {**plan, "workers": 1}) as one,
        theirs("ctranslate", {**plan, "workers": THREADS}) as many,
    ):
        ratio, *seconds = take_turns([own, one, many], race.rounds, agree)
    return Result(f"LaTa, beam 20, {precision}", "CTranslate2", ratio, target, timing(*seconds))


def command(race: Race, precision: str, peer_precision: str, target: float) -> Result:
    """`suppleo restore` from start to exit. The peer only loads its model and searches, with no constraint.

    The searches differ, so `steps` is what shows that both compute the same model.
    """
    count, model = 24, race.model("LaTa")
    plan = {
        "model": model,
        "inputs": race.encoded("LaTa", count, lambda _: "<extra_id_0>"),
        "beam": BEAM,
        "steps": 8,
        "precision": peer_precision,
        "loads": True,
    }
    options = ["--device", "cpu", "--precision", precision, "--beam", BEAM, "--format", "jsonl"]
    with (
        tempfile.NamedTemporaryFile("w", suffix=".jsonl") as cases,
        theirs("ctranslate", {**plan, "workers": 1}) as one,
        theirs("ctranslate", {**plan, "workers": THREADS}) as many,
    ):
        print(*(json.dumps({"text": text}) for text in race.texts[:count]), sep="\n", file=cases, flush=True)

        def own() -> tuple[float, Any]:
            lines, seconds, _ = measured(SUPPLEO, "restore", "--model", model, *options, cases.name)
            return seconds, [json.loads(line)["candidates"] for line in lines]

        ratio, *seconds = take_turns(
            [own, one, many], race.rounds, lambda own, other: len(own) == len(other) and all(own), False
        )
    work = f"LaTa, the whole command, {precision}"
    return Result(work, f"CTranslate2 in {peer_precision}", ratio, target, timing(*seconds))


def one_pass(race: Race) -> Iterator[Result]:
    inputs = race.encoded("LaBERTa", 6, lambda length: "<mask>" * (1 + length // 5), "<s>")
    plan = {"model": race.model("LaBERTa"), "inputs": inputs, "mask": 4, "stride": 997}

    def agree(own: list[float], other: list[float]) -> bool:
        return bool(own) and all(abs(a - b) < 1e-3 for a, b in zip(own, other, strict=True))

    with ours("pass", plan) as own, theirs("pytorch", plan) as torch, theirs("onnx_runtime", plan) as onnx:
        ratio, *seconds = take_turns([own, torch, onnx], race.rounds, agree)
    yield Result("LaBERTa, one pass", "ONNX Runtime or PyTorch", ratio, 1.3, timing(*seconds))


def whole(race: Race, shape: str, texts: list[str], rounds: int, work: str = "whole restoration") -> Result:
    """Our published decoder shows that the peer does that work. Our default one is timed."""
    plan = {"model": race.model(shape), "inputs": texts}
    with ours("counts", plan) as counts:
        plan = {**plan, "counts": counts()[1]}
    with ours("restore", {**plan, "decoder": "published"}) as checking:
        seconds, wanted = checking()
    with ours("restore", plan) as own, theirs("published", {**plan, "beam": BEAM}) as peer:
        ratio, *both = take_turns(
            [own, peer], rounds, lambda own, other: all(own) and same_readings(wanted, other), rounds > 1
        )
    return Result(
        f"{shape}, {work}",
        "Transformers",
        ratio,
        4,
        f"{timing(*both)}; our published decoder {seconds:.3g} s",
    )


def masks(race: Race) -> Iterator[Result]:
    """The peer takes minutes for a lacuna, so there is one round. A short context is its best case."""
    short = [text for text in race.cropped(99, 100) if re.search(r"\[\.[2-7]\.\]", text)]
    yield whole(race, "LaBERTa", short[:2], 1, "short context")
    yield whole(race, "LaBERTa", race.texts[:2], 1)


def aeneas(race: Race) -> Iterator[Result]:
    plain = (re.sub(r"[^a-ik-vx-z \[\]\d.]|(?<![\[\d])\.", "", text.lower()) for text in race.cropped(99, 50))
    texts = [" ".join(text.split()) for text in plain if re.fullmatch(r"[a-z ]+\[\.[34]\.\][a-z ]+", text)][
        :1
    ]
    plan = {"model": race.model("Aeneas"), "inputs": texts, "beam": BEAM, "decoder": "published"}
    with ours("restore", plan) as own, theirs("aeneas", plan) as peer:
        ratio, *seconds = take_turns([own, peer], race.rounds, same_readings)
    yield Result("Aeneas, its own search", "predictingthepast", ratio, 1.5, timing(*seconds))


def products(race: Race) -> Iterator[Result]:
    """The three shapes' projections in a pass of 1,024 tokens, and LaTa's in a step of 120 beams."""
    base = [(2304, 768), (768, 768), (4096, 768), (768, 2048)]
    shapes = [
        (1024, *shape)
        for shape in [*base, (3072, 768), (768, 3072), (768, 384), (384, 256), (3072, 384), (384, 1536)]
    ]
    shapes += [(120, *shape) for shape in [*base, (52103, 768)]]
    with ours("products", {"inputs": shapes}) as own:
        turns = [own()[1] for _ in range(3 * race.rounds)]
    shares = [statistics.median(share for share, _ in column) for column in zip(*turns, strict=True)]
    peak = statistics.median(peak for turn in turns for _, peak in turn)
    detail = f"the least of {len(shapes)}, at {shapes[shares.index(min(shares))]}; "
    detail += f"the median {statistics.median(shares):.2f}; the peak {peak:.0f} GFLOP/s"
    yield Result("Matrix products", "the fp32 peak", min(shares), 0.8, detail)


def start(race: Race) -> Iterator[Result]:
    with tempfile.NamedTemporaryFile("w", suffix=".jsonl") as case:
        print(json.dumps({"text": race.texts[0]}), file=case, flush=True)

        def own() -> tuple[float, Any]:
            lines, seconds, _ = measured(
                SUPPLEO, "restore", "--device", "cpu", "--format", "jsonl", case.name
            )
            return seconds, json.loads(lines[0])["candidates"][0]["text"]

        def peer() -> tuple[float, Any]:
            lines, seconds, _ = measured(
                sys.executable, BENCH / "search_peer.py", "cpu", MODEL, case.name, 48, 0
            )
            return seconds, json.loads(lines[0])[0]

        ratio, *seconds = take_turns([own, peer], race.rounds, lambda a, b: bool(a == b))
    yield Result("Start to first answer", "Transformers", ratio, 30, timing(*seconds))


def tokenizing(race: Race) -> Iterator[Result]:
    lines = race.corpus.read_text().splitlines()
    texts = [json.loads(line)["text"] for line in lines] if race.corpus.suffix == ".jsonl" else lines * 5000
    for folder in [MODEL, *race.tokenizers]:
        plan = {"model": str(folder), "inputs": texts}
        with ours("tokenize", plan) as own, theirs("tokenizers", plan) as peer:
            ratio, *seconds = take_turns([own, peer], race.rounds, lambda a, b: bool(a == b), False)
        yield Result(
            f"Tokenizing, {'bundled' if folder == MODEL else folder.name}",
            "tokenizers",
            ratio,
            2,
            timing(*seconds),
        )


ROWS: dict[str, Callable[[Race], Any]] = {
    "steps": lambda race: [steps(race, "fp32", 1.5)],
    "int8": lambda race: [steps(race, "int8", 1.3)],
    "command": lambda race: [command(race, "fp32", "fp32", 1.5)],
    "command-auto": lambda race: [command(race, "auto", "int8", 2)],
    "pass": one_pass,
    "masks": masks,
    "spans": lambda race: [whole(race, "LaTa", race.texts[:4], race.rounds)],
    "aeneas": aeneas,
    "peak": products,
    "start": start,
    "tokenizing": tokenizing,
    "serving": lambda race: serving(race.texts, race.rounds),
}


def report(results: Iterator[Result]) -> None:
    print("\n## Beside other runtimes\n\n| Work | Peer | Ratio | Target | | |\n|---|---|---|---|---|---|")
    for result in results:
        verdict = "met" if result.ratio >= result.target else "**missed**"
        print(
            f"| {result.work} | {result.peer} | {result.ratio:.2f} | {result.target} "
            f"| {verdict} | {result.detail} |",
            flush=True,
        )
