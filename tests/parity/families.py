"""Logits, gradients and 50 training steps of each model type against its own library, through its files."""

import random
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import torch
import transformers
from compare import export, logits_difference, suppleo, training_differences
from references import (
    REAL,
    SMALL,
    SMALL_AENEAS,
    STEPS,
    VERSION,
    TorchReference,
    random_example,
    real,
    small,
    training_plan,
)
from texts import ROOT


def other_forms(name, reference, scratch):
    if name in SMALL_AENEAS:
        from aeneas_reference import aeneas_pickles

        for form, data in aeneas_pickles(reference).items():
            (scratch / f"{form}.pkl").write_bytes(data)
            yield scratch / f"{form}.pkl"
        return
    yield reference.save(scratch / "shards", max_shard_size="2KB")
    if VERSION >= 5:  # which writes only safetensors
        return
    yield reference.save(scratch / "bin", safe_serialization=False)
    if name in ("roberta", "t5", "t5-v1.1"):
        import jax

        flax_class, clip = getattr(transformers, "Flax" + type(reference.model).__name__), jax.numpy.clip
        with mock.patch("jax.numpy.clip", lambda x, a_max: clip(x, max=a_max)):  # as T5's code still calls it
            flax_class.from_pretrained(scratch / "bin", from_pt=True).save_pretrained(scratch / "flax")
        yield scratch / "flax"


def check_small(name, scratch):
    reference = small(name)
    folder = reference.save(scratch / "model")
    example = random_example(reference, 40, random.Random(2))
    if "roberta" in name:
        example["ids"][5] = 1  # padding, which takes no position
    forms = [folder, *other_forms(name, reference, scratch)]
    worst = max(logits_difference(form, reference, example) for form in forms)
    suppleo("convert", "--model", forms[1], "--output", scratch / "converted")
    worst = max(worst, logits_difference(scratch / "converted", reference, example))
    if name in SMALL_AENEAS:
        worst = max(worst, logits_difference(folder, type(reference).load(scratch / "converted"), example))
    else:
        export(scratch / "converted", f"{name}, converted", example)
    gradients, losses = training_differences(
        folder, reference, training_plan(reference, (40, 9, 23)), STEPS, scratch
    )
    print(
        f"{name}: logits {worst:.0e} in {len(forms)} forms and converted, "
        f"gradients {gradients:.0e}, {STEPS} losses {losses:.0e}"
    )


def check_trained(name, scratch):
    """From a configuration alone, and then on from those weights."""
    aeneas, start = name in SMALL_AENEAS, scratch / "start"
    reference = small(name) if aeneas else small(name, vocab_size=400)
    reference.save(start)
    (start / "model.safetensors").unlink(missing_ok=True)
    corpus = ROOT / "examples/charter.txt"
    if name == "aeneas-greek":
        (corpus := scratch / "greek.txt").write_text("Ἔδοξεν τῇ βουλῇ καὶ τῷ δήμῳ. " * 9)
    options = ["--corpus", corpus, "--steps", 3, "--batch-tokens", 200]
    suppleo("train", "--model", start, "--output", scratch / "first", *options)
    suppleo("train", "--model", scratch / "first", "--output", scratch / "run", *options)
    example = random_example(reference, 30, random.Random(3))
    if aeneas:
        worst = logits_difference(scratch / "run", type(reference).load(scratch / "run"), example)
        print(f"{name}: trained, logits {worst:.0e}")
    else:
        export(scratch / "run", f"{name}, trained", example)


def check_real(name, scratch):
    reference = real(name)
    folder = reference.save(scratch / "model")
    worst = logits_difference(
        folder, reference, random_example(reference, 700 if name == "Aeneas" else 150, random.Random(2))
    )
    gradients, _ = training_differences(folder, reference, training_plan(reference, (60, 21)), 1, scratch)
    print(f"{name}: logits {worst:.0e}, gradients {gradients:.0e}")


def check_folder(name, scratch):
    """Any folder that Transformers loads, such as the bundled model's."""
    reference = TorchReference.load(shutil.copytree(name, scratch / "model"))
    worst = logits_difference(name, reference, random_example(reference, 100, random.Random(2)))
    gradients, _ = training_differences(name, reference, training_plan(reference, (60, 21)), 1, scratch)
    print(f"{name}: logits {worst:.0e}, gradients {gradients:.0e}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    everything = [*SMALL, *SMALL_AENEAS, *REAL, str(ROOT / "models")]
    names = sys.argv[1:] or [name for name in everything if VERSION == 4 or "aeneas" not in name.lower()]
    for name in SMALL if names == ["small"] else names:
        checks = [check_real] if name in REAL else [check_folder]
        for check in [check_small, check_trained] if name in SMALL | SMALL_AENEAS else checks:
            with tempfile.TemporaryDirectory() as scratch:
                check(name, Path(scratch))
