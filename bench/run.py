"""Measures suppleo beside its peers in one run, in turns, and prints a page of ratios in Markdown."""

import argparse
import atexit
import json
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
from importlib.metadata import distributions
from pathlib import Path

import race
from base_size import EXAMPLE, SHAPES, restoring_memory, tuning
from measure import BENCH, MODEL, ROOT, SUPPLEO, WORKER, lines_of, measured, verdict

BEAM = 48
BURST_SECONDS = 0.06  # short turns, since a shared machine changes speed from second to second


class Server:
    """A process that times one product for each line. It is frozen in between, so its threads cannot spin."""

    def __init__(self, *command: object) -> None:
        # These two settings can force OpenBLAS onto slow kernels.
        settings = {k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")}
        words = [str(word) for word in command]
        self.process = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=settings
        )
        atexit.register(self.process.kill)
        self.rate((64, 64, 64, "nn"))

    def rate(self, shape: tuple[int, int, int, str]) -> float:
        assert self.process.stdin and self.process.stdout
        self.process.send_signal(signal.SIGCONT)
        print(*shape, BURST_SECONDS, file=self.process.stdin, flush=True)
        rate = float(self.process.stdout.readline())
        self.process.send_signal(signal.SIGSTOP)
        return rate


def peer_lines(script: str, *arguments: object) -> list[str]:
    return lines_of(sys.executable, BENCH / script, *arguments)


def products(device: str, rounds: int) -> None:
    config = json.loads((MODEL / "config.json").read_text())
    width, hidden, rows = config["hidden_size"], config["intermediate_size"], 1024
    shapes = [
        (rows, columns, width, "nt") for columns in (3 * width, width, 2 * hidden, config["vocab_size"])
    ]
    shapes += [(rows, width, hidden, "nt"), (rows, width, 2 * hidden, "nn"), (2 * hidden, width, rows, "tn")]
    shapes += [(BEAM, 2 * hidden, width, "nt"), (1, config["vocab_size"], width, "nt")]
    shapes += [(512, 3072, 768, "nt"), (512, 768, 3072, "nt"), (3072, 768, 512, "tn")]
    servers = {"suppleo": Server(WORKER, device, "matmul")}
    for peer in ("torch", "openblas") if device == "cpu" else ("torch",):
        servers[peer] = Server(sys.executable, BENCH / "peers.py", device, peer)
    print(f"\n## Matrix products\n\nGFLOP a second, and the ratio in a round: medians of {rounds} rounds.\n")
    print(f"| Rows, columns, depth, form | {' | '.join(servers)} | Ratio to the better |")
    print("|---" * (len(servers) + 2) + "|")
    for shape in shapes:
        turns = [[server.rate(shape) for server in servers.values()] for _ in range(rounds)]
        cells = " | ".join(f"{statistics.median(rates):.0f}" for rates in zip(*turns, strict=True))
        ratio = statistics.median(ours / max(theirs) for ours, *theirs in turns)
        print(f"| {', '.join(map(str, shape))} | {cells} | {verdict(ratio, 0.9, device)} |")


def training(device: str, rounds: int, precision: str) -> None:
    work = (MODEL, 24, 256, 3 if device == "cpu" else 50, precision)
    rates: dict[str, list[float]] = {"suppleo": [], "eager": [], "compiled": []}
    for _ in range(rounds):
        loss, rate = map(float, lines_of(WORKER, device, "train", *work))
        rates["suppleo"].append(rate)
        for mode in ("eager", "compiled"):
            peer_loss, rate = map(float, peer_lines("peers.py", device, mode, *work))
            if not abs(peer_loss - loss) <= (1e-3 if precision == "fp32" else 1e-2) * loss:
                sys.exit(f"the losses differ: {loss} here, {peer_loss} in PyTorch")
            rates[mode].append(rate)
    ours, eager, compiled = (statistics.median(values) for values in rates.values())
    print(f"\n## Training\n\nTokens a second in {precision}, the median of {rounds} rounds.\n")
    print("| suppleo | PyTorch | PyTorch, compiled | Ratio to the better |\n|---|---|---|---|")
    print(
        f"| {ours:.0f} | {eager:.0f} | {compiled:.0f} | {verdict(ours / max(eager, compiled), 1.5, device)} |"
    )


def choose_cases(path: Path | None, count: int) -> list[str]:
    """Real cases in ASCII, which is all that the peer reads; or lacunae cut into the example charter."""
    if path:
        lines = path.read_text().splitlines()
        return [text for line in lines if (text := json.loads(line)["text"]).isascii()][:count]
    whole = " ".join(re.sub(r"\[[^]]*\]", "", (ROOT / "examples/charter.txt").read_text()).split())
    cuts = [(20 + 37 * i % (len(whole) - 60), 2 + 7 * i % 19) for i in range(count)]
    return [f"{whole[:start]}[.{size}.]{whole[start + size :]}" for start, size in cuts]


def restore_once(device: str, cases: Path) -> tuple[list[list[str]], float, float]:
    """Readings, seconds and peak megabytes of the whole command, start-up included."""
    lines, seconds, megabytes = measured(
        SUPPLEO,
        "restore",
        "--device",
        device,
        "--format",
        "jsonl",
        "--precision",
        "fp32",
        "--beam",
        BEAM,
        cases,
    )
    return [[found["text"] for found in json.loads(line)["candidates"]] for line in lines], seconds, megabytes


def agreement(ours: list[list[str]], theirs: list[list[str]]) -> tuple[float, float]:
    pairs = list(zip(ours, theirs, strict=True))
    shared = sum(len(set(a) & set(b)) for a, b in pairs) / sum(len(a) for a, _ in pairs)
    return sum(a[:1] == b[:1] for a, b in pairs) / len(pairs), shared


def restoring(device: str, rounds: int, source: Path | None) -> None:
    texts = choose_cases(source, 40 if device == "cpu" else 512)
    batches = (1, 4) if device == "cpu" else (16, 64)
    our_seconds, peer_seconds = [], {batch: list[float]() for batch in batches}
    with tempfile.TemporaryDirectory() as folder:
        cases = Path(folder) / "cases.jsonl"
        cases.write_text("".join(json.dumps({"text": text}) + "\n" for text in texts))
        for _ in range(rounds):
            ours, seconds, megabytes = restore_once(device, cases)
            our_seconds.append(seconds)
            for batch in batches:
                *theirs, last = peer_lines("search_peer.py", device, MODEL, cases, BEAM, batch)
                first, shared = agreement(ours, [json.loads(line) for line in theirs])
                if not (first >= 0.95 and shared >= 0.9):
                    sys.exit(f"too few readings agree: {first:.0%} of the first, {shared:.0%} of the top ten")
                peer_seconds[batch].append(float(last))
        on_cpu = agreement(ours, restore_once("cpu", cases)[0]) if device != "cpu" else None
    rate = len(texts) / statistics.median(our_seconds)
    peer_rate = len(texts) / min(map(statistics.median, peer_seconds.values()))
    print(f"\n## Restoring\n\nLacunae a second, {len(texts)} cases, beam {BEAM}: median of {rounds} rounds.")
    print(f"The peer agrees on {first:.0%} of first readings and {shared:.0%} of the top ten.")
    if on_cpu:
        print(f"The CPU agrees on {on_cpu[0]:.0%} and {on_cpu[1]:.0%}.")
    limit = f" (limit 300: {'met' if megabytes < 300 else 'missed'})" if device == "cpu" else ""
    print("\n| suppleo | Transformers | Ratio | Our peak MB |\n|---|---|---|---|")
    print(
        f"| {rate:.1f} | {peer_rate:.1f} | {verdict(rate / peer_rate, 5, device)} | {megabytes:.0f}{limit} |"
    )


def main() -> None:
    parts = ["race", "products", "training", "restoring", "tuning", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--device", default="cpu", help="cpu, cuda or cuda:N")
    parser.add_argument("--precision", choices=["fp32", "bf16"], default="fp32", help="of training")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--cases", type=Path, help="JSON Lines, each with one [.N.] (default: made from the example)"
    )
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=SHAPES, help="for tuning and memory")
    parser.add_argument("--rows", nargs="+", choices=race.ROWS, default=[*race.ROWS], help="of the race")
    parser.add_argument(
        "--corpus", type=Path, default=EXAMPLE, help="to tokenize, and to learn the shapes' tokens"
    )
    parser.add_argument(
        "--tokenizers", nargs="*", type=Path, default=[], help="folders, beside the bundled one"
    )
    parser.add_argument(
        "--models", type=Path, default=ROOT / "build/bench/models", help="keeps the shapes' weights"
    )
    options = parser.parse_args()
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[:1]
    cores = len(os.sched_getaffinity(0))
    print(f"Device {options.device}; {cores} cores of {''.join(processor) or 'unknown kind'};")
    peers = ("torch", "transformers", "tokenizers", "ctranslate2", "onnxruntime", "jax", "numpy")
    print(", ".join(f"{found.name} {found.version}" for name in peers for found in distributions(name=name)))
    if options.only in (None, "race") and options.device == "cpu":
        texts = choose_cases(options.cases, 200)
        setting = race.Race(texts, options.corpus, options.models, options.rounds, options.tokenizers)
        race.report(result for row in options.rows for result in race.ROWS[row](setting))
    if options.only in (None, "products"):
        products(options.device, 3 * options.rounds)
    if options.only in (None, "training"):
        training(options.device, options.rounds, options.precision)
    if options.only in (None, "restoring"):
        restoring(options.device, options.rounds, options.cases)
    if options.only in (None, "tuning"):
        tuning(options.device, options.rounds, options.shapes)
    if options.only in (None, "memory"):
        restoring_memory(options.shapes)


if __name__ == "__main__":
    main()
