"""Compares a Llama model's ids, logits and gradients with Transformers."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import torch
from encoding import count_differences
from safetensors.torch import load_file
from texts import EXAMPLE, ROOT, dev_charters, random_texts
from transformers import AutoModelForCausalLM, AutoTokenizer

TOLERANCE = 1e-4  # of the largest value


def inspect(folder, *arguments):
    command = [ROOT / "build/suppleo", "inspect", "--model", folder, *arguments]
    return json.loads(subprocess.check_output(command))


def reference_pass(model, ids):
    logits = model(torch.tensor([ids[:-1]])).logits[0]
    torch.nn.functional.cross_entropy(logits, torch.tensor(ids[1:])).backward()
    return logits.detach(), {name: value.grad for name, value in model.named_parameters()}


def difference(name, found, wanted):
    assert found.shape == wanted.shape, name
    share = float((found - wanted).abs().max() / wanted.abs().max())
    assert share <= TOLERANCE, f"{name} differs by {share}"  # NaN fails too
    return share


def check(folder, scratch):
    tokenizer = AutoTokenizer.from_pretrained(folder)
    model, loading = AutoModelForCausalLM.from_pretrained(folder, output_loading_info=True)
    assert not any(loading.values()), loading
    assert not count_differences("ids", folder, [*dev_charters(), *random_texts(1000)])
    ids = [model.config.bos_token_id, *tokenizer.encode(EXAMPLE, add_special_tokens=False)]
    assert inspect(folder, "--text", EXAMPLE)["ids"] == ids[1:]
    logits, gradients = reference_pass(model, ids)
    ours = torch.tensor(inspect(folder, "--ids", ",".join(map(str, ids[:-1])))["logits"])
    print(f"logits: within {difference('logits', ours, logits):.1e} of the largest")
    path = scratch / "gradients"
    subprocess.run([ROOT / "build/tests/write_gradients", folder, path, *map(str, ids)], check=True)
    ours = load_file(path)
    assert ours.keys() == gradients.keys()
    worst = max(difference(name, ours[name], wanted) for name, wanted in gradients.items())
    print(f"gradients: {len(ours)} tensors, each within {worst:.1e} of its largest")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "models", Path(scratch))
