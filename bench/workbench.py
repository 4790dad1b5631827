"""Whether the server takes turns: a light request behind heavy ones, memory after uploads, and starting.

python3 bench/workbench.py CHARTERS      JSON Lines
"""

import http.client
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from measure import SUPPLEO

LIGHT = json.dumps({"text": "Anno ab incarnatione eius m[.5.]imo centesimo"})


@contextmanager
def serving(*paths: object) -> Iterator[tuple[int, int]]:
    """Its port and process."""
    with tempfile.TemporaryDirectory() as folder:
        command = [SUPPLEO, "serve", "--port", 0, "--decisions", f"{folder}/decisions", *paths]
        with subprocess.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as server:
            assert server.stdout
            try:
                yield int(server.stdout.readline().split(":")[2].strip("/\n")), server.pid
            finally:
                server.terminate()


def ask(port: int, method: str, path: str, body: str | None = None) -> tuple[float, Any]:
    started = time.perf_counter()
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request(method, f"/api/{path}", body.encode() if body else None)
    answer = json.load(connection.getresponse())
    return time.perf_counter() - started, answer


def turns(texts: list[str]) -> None:
    with serving() as (port, _), ThreadPoolExecutor(1) as other:
        idle = statistics.median(ask(port, "POST", "restore", LIGHT)[0] for _ in range(9))
        long = " ".join(text for text in texts if "[" not in text)[:100_000]
        key = ask(port, "POST", "files?name=long.txt", long)[1]["documents"][0]["key"]
        heavy = {
            "812 bytes of adjacent gaps": ("POST", "restore", json.dumps({"text": "[---] " * 135 + "et"})),
            "200 lacunae of unknown length": (
                "POST",
                "restore",
                json.dumps({"text": "dono et [---] ecclesie " * 200}),
            ),
            "gaps of 400 characters": (
                "POST",
                "restore",
                json.dumps({"text": "dono et [.400.] ecclesie " * 4}),
            ),
            "the doubtful words of 100 kB": ("GET", f"documents/{key}/doubts", None),
        }
        print(f"Idle, a light request takes {idle:.3f} s. The limit is {max(5 * idle, 0.5):.2f} s.\n")
        print("| Behind | Which takes, s | Median, s | Slowest, s |\n|---|---|---|---|")
        for name, request in heavy.items():
            running = other.submit(ask, port, *request)
            waits: list[float] = []
            while not running.done() or not waits:
                time.sleep(0.2)
                waits.append(ask(port, "POST", "restore", LIGHT)[0])
            print(
                f"| {name} | {running.result()[0]:.1f} | {statistics.median(waits):.3f} | {max(waits):.3f} |",
                flush=True,
            )


def memory(charters: str) -> None:
    with serving() as (port, process):

        def megabytes() -> int:
            time.sleep(0.3)
            return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[0]) // 1024

        before = megabytes()
        uploads = [
            ask(port, "POST", f"files?name={i}.jsonl", charters.replace(" et ", f" et{i} "))[1]
            for i in range(8)
        ]
        full = megabytes()
        for upload in uploads:
            ask(port, "DELETE", f"files/{upload['documents'][0]['upload']}")
        print(
            f"\nMemory: {before} MB, {full} MB with eight uploads, and {megabytes()} MB once they are closed."
        )


def starting() -> None:
    with tempfile.NamedTemporaryFile("w", suffix=".jsonl") as file:
        print(*[LIGHT] * 20_000, sep="\n", file=file, flush=True)
        for name, paths in (("no document", []), ("20,000 identical documents", [file.name])):
            started = time.perf_counter()
            with serving(*paths):
                print(f"Starting with {name} takes {time.perf_counter() - started:.2f} s.")


def main() -> None:
    charters = Path(sys.argv[1]).read_text()
    turns([json.loads(line)["text"] for line in charters.split("\n") if line])
    memory(charters)
    starting()


if __name__ == "__main__":
    main()
