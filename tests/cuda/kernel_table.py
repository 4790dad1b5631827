"""Prints the table of docs/gpu.md from ptxas' logs and the machine code. Fails on any register spill.

Usage: kernel_table.py OBJECT_FOLDER, with cuobjdump on PATH
"""

import re
import subprocess
import sys
from pathlib import Path

ENTRY = re.compile(
    r"entry function '(\w+)' for '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers", re.S
)
INSTRUCTION = re.compile(r"/\*([0-9a-f]{4,})\*/\s+(@!?U?P\d+\s+)?([^\s;]+)([^;]*);")
KERNELS = {  # by their mangled names, for a head's width
    "Prefill": "prefill_mma_kernelILi{}EE",
    "Decoding": "decoding_mma_kernelILi{}EE",
    "Gradients of queries": "gradients_mma_kernelILi{}ELb0",
    "Gradients of keys and values": "gradients_mma_kernelILi{}ELb1",
}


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


def read_machine_code(folder):
    functions = {}
    for path in folder.glob("attention_*.o"):
        listing = subprocess.check_output(["cuobjdump", "-sass", "-arch", "sm_80", path], text=True)
        for part in listing.split("Function : ")[1:]:
            functions[part.split()[0]] = [(int(at, 16), *rest) for at, *rest in INSTRUCTION.findall(part)]
    return functions


def densest_step(code):
    """Tensor instructions and all instructions, on the best way through a loop that has the first kind.

    That way takes no branch for an edge, a bias, dropout or a new maximum.
    """
    index = {at: i for i, (at, *_) in enumerate(code)}
    jumps = {
        i: index[int(operands.split()[-1], 16)]
        for i, (_, _, name, operands) in enumerate(code)
        if name == "BRA"
    }
    best = (0, 1)
    for end, begin in jumps.items():
        ways = {begin: {0: 0}}  # to each instruction: the fewest before it, for each number of tensor ones
        for i in range(begin, end):
            for tensor, length in ways.get(i, {}).items():
                tensor += code[i][2].startswith("HMMA")
                goes_on = code[i][1] or code[i][2] not in ("BRA", "EXIT")
                for following in {i + 1 if goes_on else -1, jumps.get(i, -1)}:
                    known = ways.setdefault(following, {})
                    known[tensor] = min(known.get(tensor, length + 1), length + 1)
        for tensor, length in ways.get(end, {}).items() if begin < end else ():
            best = max(best, (tensor, length + 1), key=lambda way: way[0] / way[1])
    return best


def main():
    folder = Path(sys.argv[1])
    registers = read_registers(folder)
    code = read_machine_code(folder)
    print("| Kernel | Head width | Registers | Tensor instructions in a step |\n|---|---|---|---|")
    for title, pattern in KERNELS.items():
        for width in (48, 64):
            name = next(kernel for kernel, _ in registers if pattern.format(width) in kernel)
            step = "{} of {}".format(*densest_step(code[name]))
            print(f"| {title} | {width} | {registers[name, 'sm_80']} | {step} |")
    print(f"\nNo spills in {len(registers)} compiled kernels.")


if __name__ == "__main__":
    main()
