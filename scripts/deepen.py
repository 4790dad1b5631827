"""Gives a Llama more layers, which change nothing until they are trained.

deepen.py MODEL LAYERS OUTPUT
"""

import json
import re
import shutil
import struct
import sys
from pathlib import Path

Tensor = tuple[dict[str, object], bytes]


def read_tensors(path: Path) -> dict[str, Tensor]:
    content = path.read_bytes()
    start = 8 + struct.unpack_from("<Q", content)[0]
    header = json.loads(content[8:start])
    header.pop("__metadata__", None)
    return {name: (entry, content[start:][slice(*entry["data_offsets"])]) for name, entry in header.items()}


def write_tensors(path: Path, tensors: dict[str, Tensor]) -> None:
    header: dict[str, object] = {"__metadata__": {"format": "pt"}}
    at = 0
    for name, (entry, values) in tensors.items():
        header[name] = {**entry, "data_offsets": [at, at + len(values)]}
        at += len(values)
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    path.write_bytes(struct.pack("<Q", len(text)) + text + b"".join(values for _, values in tensors.values()))


def deepen(tensors: dict[str, Tensor], old: int, new: int) -> dict[str, Tensor]:
    """A new layer copies the one before it, but adds zeros to the residual stream."""
    sources = [(2 * layer + 1) * old // (2 * new) for layer in range(new)]
    deeper = {}
    for name, (entry, values) in tensors.items():
        found = re.fullmatch(r"model\.layers\.(\d+)\.(.*)", name)
        if not found:
            deeper[name] = (entry, values)
            continue
        places = [layer for layer, source in enumerate(sources) if source == int(found[1])]
        for layer in places:
            is_silent = layer != places[0] and ("o_proj" in name or "down_proj" in name)
            deeper[f"model.layers.{layer}.{found[2]}"] = (entry, bytes(len(values)) if is_silent else values)
    return deeper


def main() -> None:
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    model, layers, output = Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])
    config = json.loads((model / "config.json").read_text())
    if config["model_type"] != "llama" or layers <= config["num_hidden_layers"]:
        sys.exit(f"{model}: this needs a Llama with fewer than {layers} layers")
    tensors = deepen(read_tensors(model / "model.safetensors"), config["num_hidden_layers"], layers)
    shutil.copytree(model, output)
    (output / "config.json").write_text(json.dumps({**config, "num_hidden_layers": layers}, indent=1))
    write_tensors(output / "model.safetensors", tensors)


if __name__ == "__main__":
    main()
