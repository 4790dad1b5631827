"""Prints a compilation database with one command for each file: the AVX2 one where there are several."""

import json
import sys
from pathlib import Path


def main() -> None:
    commands = json.loads(Path(sys.argv[1]).read_text())
    commands.sort(key=lambda entry: "-DISA=avx2" in entry["command"])
    json.dump(list({entry["file"]: entry for entry in commands}.values()), sys.stdout)


if __name__ == "__main__":
    main()
