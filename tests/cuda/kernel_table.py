"""Prints the tables of docs/gpu.md from ptxas' logs and kernel_report's counts. Fails on any register spill.

Usage: kernel_report | kernel_table.py LOG_FOLDER
"""

import json
import re
import sys
from pathlib import Path

# For one multiprocessor: most warps, most blocks, shared bytes, and shared bytes reserved for each block.
LIMITS = {"sm_75": (32, 16, 64 << 10, 0), "sm_80": (64, 32, 164 << 10, 1 << 10)}
ENTRY = re.compile(
    r"entry function '(\w+)' for '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers", re.S
)


def read_registers(folder):
    registers = {}
    for log in folder.glob("*.log"):
        for kernel, architecture, spilt, count in ENTRY.findall(log.read_text()):
            if int(spilt):
                sys.exit(f"{kernel} spills {spilt} bytes on {architecture}")
            registers[kernel, architecture] = int(count)
    if not registers:
        sys.exit(f"{folder}: no kernel in the logs")
    return registers


def round_up(value, multiple):
    return -(-value // multiple) * multiple


def occupancy(architecture, registers, threads, shared):
    most_warps, most_blocks, most_shared, reserved = LIMITS[architecture]
    warps = threads // 32
    by_registers = 4 * (16384 // round_up(32 * registers, 256)) // warps
    by_shared = most_shared // max(1, round_up(shared + reserved, 256))
    return f"{100 * warps * min(most_blocks, most_warps // warps, by_registers, by_shared) // most_warps}%"


def print_operation(name, least, launches, registers):
    main = max(launches, key=lambda launch: registers[launch["kernel"], "sm_80"])
    tensor = "ILb1E" in main["kernel"]
    moved = sum(launch["moved"] for launch in launches)
    cells = [
        name + (", WMMA" if tensor else ""),
        len(launches),
        registers[main["kernel"], "sm_80"],
        main["shared"],
    ]
    for architecture in LIMITS:
        count = registers[main["kernel"], architecture]
        usable = not (tensor and architecture == "sm_75")
        cells.append(occupancy(architecture, count, main["threads"], main["shared"]) if usable else "")
    cells += [f"{moved / 1e6:.2f}", f"{least / 1e6:.2f}", f"{moved / least:.2f}"] if least else ["", "", ""]
    print("| " + " | ".join(map(str, cells)) + " |")


def main():
    registers = read_registers(Path(sys.argv[1]))
    print(
        "| Operation | Launches | Registers | Shared bytes | Occupancy 7.5 | 8.0 | MB moved | Least | Ratio |"
    )
    print("|---" * 9 + "|")
    launches = []
    for record in map(json.loads, sys.stdin):
        if "kernel" in record:
            launches.append(record)
        elif "operation" in record:
            print_operation(record["operation"], record["least"], launches, registers)
            launches = []
        else:
            print(
                "\n| Launches a step | of them cuBLAS | Steps | Uploads | Downloads | Waits |\n"
                + "|---" * 6
                + "|"
            )
            print("| " + " | ".join(map(str, record.values())) + " |")
    print(f"\nNo spills in {len(registers)} compiled kernels.")


if __name__ == "__main__":
    main()
