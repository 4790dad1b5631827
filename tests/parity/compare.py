"""Runs suppleo, and compares its numbers with a reference's."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file
from texts import ROOT

TOLERANCE = 1e-4  # of the largest value
SUPPLEO = ROOT / "build/suppleo"


def suppleo(*arguments):
    return subprocess.run([SUPPLEO, *map(str, arguments)], check=True, stdout=subprocess.PIPE).stdout


def inspect(model, *arguments):
    return json.loads(suppleo("inspect", "--model", model, *arguments))


def export(folder, label, example=None):
    """Keeps something that we wrote, for exports.py to load in each version of Transformers."""
    parent = Path(os.environ["PARITY_EXPORTS"])
    copy = shutil.copytree(folder, parent / f"{label}, from version {os.environ['PARITY_VERSION']}")
    (copy / "example.json").write_text(json.dumps(example))


def difference(name, found, wanted, floor=0.0):
    found, wanted = np.asarray(found), np.asarray(wanted)
    assert found.shape == wanted.shape, name
    share = float(np.abs(found - wanted).max() / max(np.abs(wanted).max(), floor))
    assert share <= TOLERANCE, f"{name} differs by {share}"  # NaN fails too
    return share


def logits_difference(model, reference, example):
    flags = [
        part
        for key in ("ids", "decoder_ids")
        if key in example
        for part in ("--" + key.replace("_", "-"), ",".join(map(str, example[key])))
    ]
    ours = inspect(model, *flags)
    return max(
        difference(f"{model}: {key}", ours[key], wanted) for key, wanted in reference.logits(example).items()
    )


def training_differences(model, reference, plan, steps, scratch):
    """Of the first gradients, and of the losses. This changes the reference's weights."""
    rounds = [plan["batches"][step % len(plan["batches"])] for step in range(steps)]
    (scratch / "plan.json").write_text(json.dumps(plan | {"batches": rounds}))
    losses = subprocess.check_output(
        [ROOT / "build/tests/follow", model, scratch / "plan.json", scratch / "gradients"]
    )
    ours = load_file(scratch / "gradients")
    wanted_losses, gradients = reference.follow(plan["batches"], plan["rate"], steps)
    for name in gradients.keys() - ours.keys():  # version 5 names some shared tensors after the decoder
        own = name.replace("decoder.bias", "bias")
        gradients[own.replace("lm_head.decoder", "roberta.embeddings.word_embeddings")] = gradients.pop(name)
    assert ours.keys() == gradients.keys(), ours.keys() ^ gradients.keys()
    # Some are zero but for rounding, as that of the keys' bias.
    floor = 1e-3 * max(np.abs(value).max() for value in gradients.values())
    worst = max(difference(name, ours[name], wanted, floor) for name, wanted in gradients.items())
    return worst, difference("losses", [float(line) for line in losses.split()], wanted_losses)
