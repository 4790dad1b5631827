"""Compares ids, logits and gradients with Transformers, or writes the fixture that CI compares with."""

import argparse
import json
import random
import subprocess
import tempfile
from pathlib import Path

import torch
from safetensors.torch import load_file, save_file
from tokenizers import ByteLevelBPETokenizer
from transformers import AutoModelForCausalLM, AutoTokenizer, LlamaConfig, LlamaForCausalLM

ROOT = Path(__file__).resolve().parents[2]
TOLERANCE = 1e-4  # of the largest value
EXAMPLE = (ROOT / "examples/charter.txt").read_text()


def random_texts(count):
    parts = [
        "domini",
        "Ego",
        " ",
        "  ",
        "\n",
        "\t",
        "ę",
        "e\u0328",
        "λόγος",
        "漢",
        "𐌰",
        "'s",
        "'ll",
        "12",
        "½",
        ".",
        ",;",
    ]
    parts += ["<s>", "</s>", "<gap>", "\u00a0", "\u180e", "\u2028", "\u0085", "\x1c", "🙂", "\r\n"]
    draw = random.Random(1)
    return ["".join(draw.choices(parts, k=draw.randint(1, 12))) for _ in range(count)]


def inspect(folder, *arguments):
    command = [ROOT / "build/suppleo", "inspect", "--model", folder, *arguments]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def reference_pass(model, ids):
    logits = model(torch.tensor([ids[:-1]])).logits[0]
    torch.nn.functional.cross_entropy(logits, torch.tensor(ids[1:])).backward()
    return logits.detach(), {name: value.grad for name, value in model.named_parameters()}


def difference(name, found, wanted):
    assert found.shape == wanted.shape, name
    share = float((found - wanted).abs().max() / wanted.abs().max())
    assert share <= TOLERANCE, f"{name} differs by {share}"  # NaN fails too
    return share


def check_ids(folder, tokenizer, scratch):
    texts = [EXAMPLE, *random_texts(300)]
    corpus = ROOT.parent / "shared/corpus/charters-dev.jsonl"
    if corpus.exists():
        texts += [json.loads(line)["text"] for line in corpus.read_text().splitlines()]
    else:
        print("skipped: the dev charters are not there")
    (scratch / "tokenizer.json").write_bytes((folder / "tokenizer.json").read_bytes())
    for text in texts:
        assert inspect(scratch, "--text", text)["ids"] == tokenizer.encode(text, add_special_tokens=False), (
            text
        )
    print(f"ids: equal on {len(texts)} texts")


def check(folder, scratch):
    tokenizer = AutoTokenizer.from_pretrained(folder)
    model, loading = AutoModelForCausalLM.from_pretrained(folder, output_loading_info=True)
    assert not any(loading.values()), loading
    check_ids(folder, tokenizer, scratch)
    ids = [model.config.bos_token_id, *tokenizer.encode(EXAMPLE, add_special_tokens=False)]
    logits, gradients = reference_pass(model, ids)
    ours = torch.tensor(inspect(folder, "--ids", ",".join(map(str, ids[:-1])))["logits"])
    print(f"logits: within {difference('logits', ours, logits):.1e} of the largest")
    path = scratch / "gradients"
    subprocess.run([ROOT / "build/tests/write_gradients", folder, path, *map(str, ids)], check=True)
    ours = load_file(path)
    assert ours.keys() == gradients.keys()
    worst = max(difference(name, ours[name], wanted) for name, wanted in gradients.items())
    print(f"gradients: {len(ours)} tensors, each within {worst:.1e} of its largest")


def write_fixture(folder):
    torch.manual_seed(1)
    config = LlamaConfig(
        vocab_size=300,
        hidden_size=16,
        intermediate_size=24,
        num_hidden_layers=2,
        num_attention_heads=4,
        num_key_value_heads=2,
        head_dim=6,
        max_position_embeddings=64,
        initializer_range=0.3,
        bos_token_id=0,
        eos_token_id=1,
    )
    model = LlamaForCausalLM(config)
    for name, value in model.named_parameters():
        if "norm" in name:
            torch.nn.init.normal_(value, 1, 0.3)
    model.save_pretrained(folder)
    (folder / "generation_config.json").unlink()
    logits, gradients = reference_pass(model, [(i * i * 7 + 3) % 300 for i in range(41)])
    save_file({"logits": logits, **gradients}, folder / "expected.safetensors")
    tokenizer = ByteLevelBPETokenizer(add_prefix_space=True)
    tokenizer.train_from_iterator(
        [EXAMPLE, *random_texts(20)], vocab_size=300, special_tokens=["<s>", "</s>"]
    )
    tokenizer.save(str(folder / "tokenizer.json"), pretty=False)
    ids = {text: tokenizer.encode(text).ids for text in random_texts(60)}
    (folder / "expected-ids.json").write_text(json.dumps(ids) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", type=Path, default=ROOT / "models")
    parser.add_argument("--write-fixture", action="store_true")
    options = parser.parse_args()
    if options.write_fixture:
        write_fixture(ROOT / "tests/fixtures/llama")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            check(options.model, Path(scratch))
