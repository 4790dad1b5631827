"""LoRA adapters as PEFT saves them, against the logits that it gives with them unmerged."""

import random
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import peft
import torch
import transformers
from compare import export, inspect, logits_difference, suppleo
from references import TorchReference, random_example, small

ALL = dict(target_modules="all-linear")
# The base model, and the adapter's settings.
ADAPTERS = {
    "plain": ("llama", {}),
    "biased": ("qwen2", ALL | dict(bias="all")),
    "lora-bias": ("llama-linear", ALL | dict(lora_bias=True)),
    "rslora": (
        "mistral",
        ALL | dict(use_rslora=True, rank_pattern={"q_proj": 3}, alpha_pattern={"up_proj": 9}),
    ),
    "dora": ("llama", ALL | dict(use_dora=True)),
    "one-layer": ("llama", dict(layers_to_transform=[1])),
    "embeddings": ("llama", dict(target_modules=["embed_tokens", "lm_head", "v_proj"])),
    "tied-embeddings": ("llama-3", dict(target_modules=["embed_tokens", "v_proj"])),
    "tied-output": ("llama-3", dict(target_modules=["lm_head"])),
    "saved-modules": ("llama-3", dict(modules_to_save=["lm_head", "norm"])),
    "saved-table": ("llama-3", dict(modules_to_save=["embed_tokens"])),
    "more-tokens": ("llama", dict(modules_to_save=["embed_tokens", "lm_head"])),
    "bert": ("bert-tied", dict(target_modules=["query", "dense"], bias="lora_only")),
    "saved-head": ("roberta", dict(modules_to_save=["lm_head"])),
    "xlm-roberta": ("xlm-roberta", {}),
    "t5": ("t5", ALL),
    "t5-output": ("t5", dict(target_modules=["lm_head", "q"])),
    "mt5": ("mt5-untied", {}),
}


def write_adapter(name, base, folder):
    """Returns the base model with the adapter on it."""
    base_name, settings = ADAPTERS[name]
    small(base_name).save(base)
    model = TorchReference.load(base).model
    if name == "more-tokens":
        model.resize_token_embeddings(model.config.vocab_size + 3, mean_resizing=False)
    model = peft.get_peft_model(model, peft.LoraConfig(r=2, lora_alpha=5, **settings))
    for value in model.parameters():
        if value.requires_grad:
            value.data += 0.2 * torch.randn_like(value)
    model.save_pretrained(folder)
    (folder / "README.md").unlink()
    return TorchReference(model)


def check(name, scratch):
    base, alone = scratch / "base", scratch / "adapter"
    reference = write_adapter(name, base, alone)
    beside = shutil.copytree(base, shutil.copytree(alone, scratch / "beside"), dirs_exist_ok=True)
    suppleo("convert", "--model", alone, "--output", scratch / "merged")
    example = random_example(reference, 30, random.Random(2))
    worst = max(
        logits_difference(folder, reference, example) for folder in (alone, beside, scratch / "merged")
    )
    assert inspect(base, "--ids", "3,4") != inspect(alone, "--ids", "3,4")
    export(scratch / "merged", f"adapter {name}, merged", example)
    print(f"{name}: logits {worst:.0e} alone, beside its base and merged")


if __name__ == "__main__":
    transformers.logging.set_verbosity_error()
    warnings.filterwarnings("ignore", module="peft")
    for adapter in sys.argv[1:] or ADAPTERS:
        with tempfile.TemporaryDirectory() as temporary:
            check(adapter, Path(temporary))
