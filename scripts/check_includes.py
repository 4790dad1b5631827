"""Fails on an include that points up the order of folders in the table of docs/architecture.md."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Only these call the public functions. The folders above them share its structures.
CALLERS = ("host/api/", "host/cli/")


def folder_order() -> list[str]:
    layout = (ROOT / "docs/architecture.md").read_text().split("## Layout")[1].split("\n## ")[0]
    return [
        folder for row in re.findall(r"^\| (`.*?) \|", layout, re.M) for folder in re.findall("`(.*?)`", row)
    ]


def findings(path: str, order: list[str], public: set[str]) -> list[str]:
    def rank(name: str) -> int:
        return next((i for i, folder in enumerate(order) if name.startswith(folder)), len(order))

    code = re.sub(r"//.*", "", (ROOT / path).read_text())
    if rank(path) == len(order):
        return ["its folder is not in the table"]
    found = [f"includes {name}" for name in re.findall(r'#include "(.*)"', code) if rank(name) > rank(path)]
    if not path.startswith((*CALLERS, "include/")):
        found += [f"calls {name}" for name in public.intersection(re.findall(r"\b(\w+)\(", code))]
    return found


def main() -> None:
    order = folder_order()
    public = set(re.findall(r"\b(suppleo_\w+)\(", (ROOT / "include/suppleo.h").read_text()))
    paths = [path for path in sys.argv[1:] if not path.startswith(("tests/", "bench/", "examples/"))]
    lines = [f"{path}: {finding}" for path in paths for finding in findings(path, order, public)]
    if lines or not paths:
        sys.exit("\n".join(lines) or "no source file was given")


if __name__ == "__main__":
    main()
