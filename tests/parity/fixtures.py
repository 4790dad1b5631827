"""Has the reference libraries write the small files, and the results, that CI compares with."""

import io
import json
import shutil
import sys
import tempfile
from pathlib import Path

import sentencepiece
import torch
from aeneas_reference import AeneasReference, aeneas_pickles
from aeneas_search import CASES, reference_candidates
from encoding import reference_for
from flax.serialization import msgpack_serialize
from flax.traverse_util import unflatten_dict
from references import SMALL, STEPS, small, training_plan
from safetensors.torch import save_file
from sentencepiece import sentencepiece_model_pb2
from texts import EXAMPLE, ROOT, random_texts
from tokenizers import (
    AddedToken,
    BertWordPieceTokenizer,
    ByteLevelBPETokenizer,
    Regex,
    Tokenizer,
    models,
    normalizers,
    pre_tokenizers,
)
from transformers import LlamaConfig, LlamaForCausalLM

FIXTURES = ROOT / "tests/fixtures"
TRAINING = [EXAMPLE, *random_texts(20)]
# Code points, and what they become.
RULES = "FB01\t66 69\n65 328\t119\n9\t20\nA\t20\nA0\t20\n200B\t\nBD\t31 2044 32\n"


def write_expected_ids(folder):
    reference = reference_for(folder)
    ids = {text: reference(text) for text in [EXAMPLE[:200], *random_texts(60)]}
    (folder / "expected-ids.json").write_text(json.dumps(ids, separators=(",", ":")) + "\n")


def write_llama():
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
    model, folder = LlamaForCausalLM(config), FIXTURES / "llama"
    for name, value in model.named_parameters():
        if "norm" in name:
            torch.nn.init.normal_(value, 1, 0.3)
    model.save_pretrained(folder)
    (folder / "generation_config.json").unlink()
    tokenizer = ByteLevelBPETokenizer(add_prefix_space=True)
    tokenizer.train_from_iterator(
        TRAINING, vocab_size=300, special_tokens=["<s>", "</s>"], show_progress=False
    )
    tokenizer.save(str(folder / "tokenizer.json"), pretty=False)
    write_expected_ids(folder)


def write_family(name):
    """The model, and in expected.*: logits, gradients, the losses of 50 steps, and Aeneas' restorations."""
    reference, folder = small(name), FIXTURES / "families" / name
    folder.mkdir(parents=True, exist_ok=True)
    reference.save(folder)
    plan = training_plan(reference, (40, 9, 23))
    logits = reference.logits(plan["batches"][0][0])
    if isinstance(reference, AeneasReference):
        plan["restorations"] = [
            {
                "text": text.format(ours),
                "beam": beam,
                "longest": longest,
                "candidates": reference_candidates(reference, name, text, mark, beam, longest),
            }
            for model, text, mark, ours, beam, longest in CASES
            if model == name and beam < 100
        ]
    plan["losses"], gradients = reference.follow(plan["batches"], plan["rate"], STEPS)
    (folder / "expected.json").write_text(json.dumps(plan, separators=(",", ":")) + "\n")
    save_file(
        {key: torch.tensor(value) for key, value in (logits | gradients).items()},
        folder / "expected.safetensors",
    )


def write_pickles():
    config = dict(num_layers=1, emb_dim=2, qkv_dim=2, mlp_dim=3, num_heads=8, output_regions=1, output_date=1)
    reference = AeneasReference.fresh(0.3, **config, vocab_char_size=32, model_type="t5")
    folder = reference.save(FIXTURES / "pickles")
    for name, data in aeneas_pickles(reference).items():
        (folder / f"{name}.pkl").write_bytes(data)


def write_checkpoints():
    """The same few tensors in each format. Value i of each is i / 4, which every type holds exactly."""
    folder = FIXTURES / "checkpoints"
    folder.mkdir(exist_ok=True)
    matrix, vector = torch.arange(12.0).view(3, 4) / 4, torch.arange(5.0) / 4
    state = torch.nn.Linear(1, 1, bias=False).state_dict()  # an OrderedDict with metadata, as models give
    state.clear()
    state["layer.weight"] = torch.nn.Parameter(matrix.T.contiguous().T)
    state["layer.bias"] = torch.cat([vector, vector]).half()[5:]
    state["norm.weight"] = vector.bfloat16()
    state["position_ids"] = torch.arange(3)
    torch.save(state, folder / "zip.bin")
    torch.save(state, folder / "legacy.bin", _use_new_zipfile_serialization=False)
    torch.save(dict(state), folder / "protocol-5.bin", pickle_protocol=5)
    dense = {name: value.detach().contiguous().clone() for name, value in state.items()}
    save_file(dense, folder / "whole.safetensors")
    shard_of = {name: f"shard-{index % 2}.safetensors" for index, name in enumerate(dense)}
    for shard in set(shard_of.values()):
        save_file({name: value for name, value in dense.items() if shard_of[name] == shard}, folder / shard)
    (folder / "shards.index.json").write_text(json.dumps({"weight_map": shard_of}) + "\n")
    arrays = {
        "layer.kernel": matrix.T.contiguous(),
        "layer.bias": vector.half(),
        "norm.scale": vector,
        "position_ids": torch.arange(3),
    }
    tree = unflatten_dict({name: value.numpy() for name, value in arrays.items()}, sep=".")
    (folder / "flax.msgpack").write_bytes(msgpack_serialize(tree))


def train_sentencepiece():
    model = io.BytesIO()
    with tempfile.NamedTemporaryFile("w") as rules:
        print(RULES, end="", file=rules, flush=True)
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=iter(EXAMPLE.lower().splitlines() + ["ę λόγος ﬁ"]),
            model_writer=model,
            vocab_size=120,
            hard_vocab_limit=False,
            normalization_rule_tsv=rules.name,
            minloglevel=2,
        )
    proto = sentencepiece_model_pb2.ModelProto.FromString(model.getvalue())
    proto.normalizer_spec.ClearField("normalization_rule_tsv")  # a temporary path
    return proto


def write_tokenizers():
    parent = FIXTURES / "tokenizers"
    shutil.rmtree(parent, ignore_errors=True)

    def folder(name):
        (parent / name).mkdir(parents=True)
        return parent / name

    proto = train_sentencepiece()
    (folder("spiece") / "spiece.model").write_bytes(proto.SerializeToString())
    bpe, wordpiece = ByteLevelBPETokenizer(), BertWordPieceTokenizer()
    bpe.train_from_iterator(
        TRAINING, 300, special_tokens=["<s>", "<pad>", "</s>", "<unk>", "<mask>"], show_progress=False
    )
    bpe.save_model(str(folder("vocab-merges")))
    wordpiece.train_from_iterator(TRAINING, 200, show_progress=False)
    wordpiece.save_model(str(folder("vocab-txt")))

    n, p = normalizers, pre_tokenizers
    unigram = models.Unigram([(piece.piece, piece.score) for piece in proto.pieces], 0)
    words = Tokenizer.from_str(wordpiece.to_str()).model
    pipelines = {
        "flax-t5": (
            unigram,
            [n.Nmt(), n.NFKC(), n.Replace(Regex(" {2,}"), " "), n.Lowercase()],
            [p.Metaspace(), p.Digits(individual_digits=True), p.Punctuation()],
        ),
        "precompiled": (
            unigram,
            [n.Precompiled(proto.normalizer_spec.precompiled_charsmap), n.Strip()],
            [p.WhitespaceSplit(), p.Metaspace(prepend_scheme="first")],
        ),
        "unaccented": (
            words,
            [n.NFKD(), n.StripAccents(), n.Prepend("a")],
            [p.Split(".", "merged_with_previous"), p.Whitespace(), p.Punctuation("contiguous")],
        ),
        "digits-bpe": (
            Tokenizer.from_str(bpe.to_str()).model,
            [n.NFC()],
            [p.Digits(), p.ByteLevel(add_prefix_space=False)],
        ),
    }
    for name, (model, normaliser, splitter) in pipelines.items():
        tokenizer = Tokenizer(model)
        tokenizer.normalizer, tokenizer.pre_tokenizer = n.Sequence(normaliser), p.Sequence(splitter)
        tokenizer.add_special_tokens([AddedToken("<mask>", lstrip=True, rstrip=True)])
        tokenizer.add_tokens([AddedToken("Ego", single_word=True)])
        tokenizer.save(str(folder(name) / "tokenizer.json"), pretty=False)
    for made in Path(parent).glob("*"):
        write_expected_ids(made)


if __name__ == "__main__":
    parts = {
        "llama": write_llama,
        "checkpoints": write_checkpoints,
        "tokenizers": write_tokenizers,
        "pickles": write_pickles,
    }
    parts["families"] = lambda: [write_family(name) for name in SMALL]
    for part in sys.argv[1:] or parts:
        parts[part]()
