"""Each class of tokenizer as Transformers saves it, and with what users change, against AutoTokenizer."""

import io
import json
import shutil
import sys
import tempfile
from pathlib import Path

import sentencepiece
import transformers
from compare import export, suppleo
from encoding import count_differences, transformers_reference
from references import VERSION, small
from texts import ADDED_WORDS, EXAMPLE, random_words
from tokenizers import AddedToken, BertWordPieceTokenizer, ByteLevelBPETokenizer

TRAINING = [*EXAMPLE.splitlines(), "Wido WIDO (ecclesię), Écclesia Petri 1204 λόγος"]


def write_pieces(path, **options):
    model = io.BytesIO()
    defaults = dict(vocab_size=130, hard_vocab_limit=False, character_coverage=1, minloglevel=2)
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(TRAINING), model_writer=model, **defaults | options
    )
    path.write_bytes(model.getvalue())


def write_older_files(kind, folder, **options):
    """As the first releases of each model came. `options` are SentencePiece's."""
    if kind == "Bert":
        learnt = BertWordPieceTokenizer(lowercase=False)
        learnt.train_from_iterator([*TRAINING, *map(str.lower, TRAINING)], 200, show_progress=False)
        learnt.save_model(str(folder))
    elif kind in ("Roberta", "Qwen2"):
        learnt = ByteLevelBPETokenizer()
        special = ["<|endoftext|>"] if kind == "Qwen2" else ["<s>", "<pad>", "</s>", "<unk>", "<mask>"]
        learnt.train_from_iterator(TRAINING, 300, special_tokens=special, show_progress=False)
        learnt.save_model(str(folder))
    elif kind == "Llama":
        lossless = dict(
            byte_fallback=True, normalization_rule_name="identity", remove_extra_whitespaces=False
        )
        write_pieces(folder / "tokenizer.model", model_type="bpe", vocab_size=380, **lossless)
    elif kind == "T5":
        write_pieces(folder / "spiece.model", pad_id=0, eos_id=1, unk_id=2, bos_id=-1, **options)
    elif kind != "ByT5":
        write_pieces(folder / "sentencepiece.bpe.model", **options)
    (folder / "tokenizer_config.json").write_text(json.dumps({"tokenizer_class": kind + "Tokenizer"}))


PREFIXES = [{"add_prefix_space": True}, {"add_prefix_space": False}]
# The class, a model that uses it, and the settings that are tried.
KINDS = {
    "Bert": (
        "bert",
        [
            {"do_lower_case": False},
            {"strip_accents": False},
            {"do_lower_case": False, "strip_accents": True},
            {"tokenize_chinese_chars": False},
        ],
    ),
    "Roberta": ("roberta", PREFIXES),
    "XLMRoberta": ("xlm-roberta", PREFIXES),
    "Camembert": ("camembert", PREFIXES),
    "T5": ("mt5", PREFIXES),
    "ByT5": ("byt5", []),
    "Llama": ("mistral", [*PREFIXES, {"legacy": False}]),
    "Qwen2": ("qwen2", PREFIXES),
}
# The values of add_prefix_space that one version ignores. The other honours them, and so do we.
IGNORED = {4: {("XLMRoberta", False), ("Camembert", False), ("Qwen2", True)}, 5: {("T5", False)}}


def changed(source, folder, settings):
    path = shutil.copytree(source, folder) / "tokenizer_config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | settings))
    return folder


def save_with_added_words(source, folder, **settings):
    tokenizer = transformers.AutoTokenizer.from_pretrained(source, **settings)
    tokenizer.add_tokens([*ADDED_WORDS, AddedToken("Ego", single_word=True, lstrip=True, normalized=False)])
    tokenizer.save_pretrained(folder)
    return folder


def variants(kind, scratch):
    (older := scratch / "older files").mkdir()
    write_older_files(kind, older)
    yield older
    transformers.AutoTokenizer.from_pretrained(older).save_pretrained(saved := scratch / "saved")
    yield saved
    yield save_with_added_words(older, scratch / "added words")
    for settings in KINDS[kind][1]:
        if (kind, settings.get("add_prefix_space")) in IGNORED[VERSION]:
            continue
        label = ", ".join(f"{key} {value}" for key, value in settings.items())
        yield changed(saved, scratch / f"edited to {label}", settings)
        yield save_with_added_words(older, scratch / f"saved with {label}", **settings)


def check(kind, scratch):
    different, texts = 0, [EXAMPLE[:300].strip(), *random_words(200)]
    model = small(KINDS[kind][0], vocab_size=512, tokenizer_class=None)
    for folder in variants(kind, scratch):
        label = f"{kind}, {folder.name}"
        model.save(folder)
        different += count_differences(label, folder, texts, transformers_reference(folder), True)
        if folder.name in ("older files", "added words"):
            suppleo("convert", "--model", folder, "--output", scratch / label)
            export(scratch / label, label)
    return different


if __name__ == "__main__":
    transformers.logging.set_verbosity_error()
    total = 0
    for name in sys.argv[1:] or KINDS:
        with tempfile.TemporaryDirectory() as temporary:
            total += check(name, Path(temporary))
    sys.exit(bool(total))
