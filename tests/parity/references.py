"""Each family in its own library, behind one interface: files, logits, gradients and training steps."""

import copy
import random

import torch
import transformers

NO_TARGET = -1
STEPS = 50
VERSION = int(transformers.__version__.split(".")[0])


class TorchReference:
    optimiser, rate = "adamw", 0.002
    has_length_head = False

    def __init__(self, model):
        self.model = model.eval()
        self.vocabulary = model.config.vocab_size
        self.answers = model.config.is_encoder_decoder

    @classmethod
    def fresh(cls, model_class, spread=None, **settings):
        """`spread` makes a small model's weights large enough that every part matters."""
        torch.manual_seed(1)
        model = model_class(model_class.config_class(**settings))
        for name, value in model.named_parameters():
            if value.dim() == 1:
                torch.nn.init.normal_(value, 0 if name.endswith("bias") else 1, 0.2)
            elif spread:
                torch.nn.init.normal_(value, 0, spread)
        return cls(model)

    @classmethod
    def load(cls, folder):
        config = transformers.AutoConfig.from_pretrained(folder)
        model, loading = getattr(transformers, config.architectures[0]).from_pretrained(
            folder, output_loading_info=True
        )
        assert not any(loading.values()), loading
        return cls(model)

    def save(self, folder, **options):
        self.model.save_pretrained(folder, **options)
        (folder / "generation_config.json").unlink(missing_ok=True)
        return folder

    def _logits(self, example):
        extra = {"decoder_input_ids": torch.tensor([example["decoder_ids"]])} if self.answers else {}
        return self.model(torch.tensor([example["ids"]]), **extra).logits[0]

    def logits(self, example):
        with torch.no_grad():
            return {"logits": self._logits(example).numpy()}

    def follow(self, batches, rate, steps):
        """The losses of so many steps, and the first gradients."""
        named = dict(self.model.named_parameters())
        groups = [
            {"params": [p for p in named.values() if p.dim() == rank], "weight_decay": decay}
            for rank, decay in ((1, 0), (2, 0.01))
        ]
        optimiser, losses, first = torch.optim.AdamW(groups, rate), [], None
        for step in range(steps):
            batch = batches[step % len(batches)]
            targets = torch.tensor([target for example in batch for target in example["targets"]])
            loss = torch.nn.functional.cross_entropy(
                torch.cat([self._logits(example) for example in batch]), targets, ignore_index=NO_TARGET
            )
            optimiser.zero_grad()
            loss.backward()
            losses.append(loss.item())
            first = first or {
                name: value.grad.numpy().copy() for name, value in named.items() if value.grad is not None
            }
            torch.nn.utils.clip_grad_norm_(named.values(), 1)
            optimiser.step()
        return losses, first


def random_example(reference, length, draw):
    """Ids start at 2, past the padding of every family."""

    def ids(count):
        return [draw.randrange(2, reference.vocabulary) for _ in range(count)]

    example = {"ids": ids(length), **({"decoder_ids": ids(length * 2 // 3)} if reference.answers else {})}
    targets = [
        target if draw.random() < 0.6 else NO_TARGET
        for target in ids(len(example.get("decoder_ids", example["ids"])))
    ]
    if reference.has_length_head:
        targets[1] = reference.vocabulary + draw.randrange(2)
    return {**example, "targets": targets}


def training_plan(reference, lengths):
    draw = random.Random(1)
    return {
        "optimiser": reference.optimiser,
        "rate": reference.rate,
        "batches": [[random_example(reference, n, draw) for n in lengths] for _ in range(3)],
    }


def fresh_aeneas(spread, **config):
    from aeneas_reference import AeneasReference  # JAX takes long to import

    return AeneasReference.fresh(spread, **config)


BERT = dict(
    vocab_size=40,
    hidden_size=8,
    intermediate_size=12,
    num_hidden_layers=2,
    num_attention_heads=2,
    max_position_embeddings=48,
)
ROBERTA = BERT | dict(type_vocab_size=1, layer_norm_eps=1e-5)
LLAMA = BERT | dict(num_attention_heads=4, num_key_value_heads=2, head_dim=6)
T5 = dict(
    vocab_size=40,
    d_model=8,
    d_kv=3,
    d_ff=12,
    num_layers=2,
    num_heads=2,
    relative_attention_num_buckets=8,
    relative_attention_max_distance=20,
)
T5_V1_1 = T5 | dict(num_decoder_layers=1, feed_forward_proj="gated-gelu", tie_word_embeddings=False)
AENEAS = dict(
    num_layers=2,
    emb_dim=8,
    qkv_dim=2,
    mlp_dim=12,
    num_heads=8,
    max_len=768,
    output_regions=3,
    output_date=4,
    model_type="t5",
)
UNTIED = dict(tie_word_embeddings=False)


def scaled(kind, **settings):
    return LLAMA | dict(rope_theta=50.0, rope_scaling=dict(rope_type=kind, factor=4.0, **settings))


# Each is a class of Transformers and its settings.
SMALL = {
    "llama": ("LlamaForCausalLM", LLAMA),
    "llama-3": (
        "LlamaForCausalLM",
        scaled("llama3", low_freq_factor=1.0, high_freq_factor=4.0, original_max_position_embeddings=32)
        | dict(tie_word_embeddings=True),
    ),
    "llama-linear": ("LlamaForCausalLM", scaled("linear") | dict(attention_bias=True, mlp_bias=True)),
    "llama-dynamic": ("LlamaForCausalLM", scaled("dynamic")),
    "llama-yarn": ("LlamaForCausalLM", scaled("yarn", original_max_position_embeddings=12)),
    "mistral": ("MistralForCausalLM", LLAMA | dict(sliding_window=7)),
    "mistral-unlimited": ("MistralForCausalLM", LLAMA | dict(sliding_window=None, rope_theta=1e6)),
    "qwen2": ("Qwen2ForCausalLM", LLAMA | dict(tie_word_embeddings=True, sliding_window=5, rope_theta=1e6)),
    "qwen2-sliding": (
        "Qwen2ForCausalLM",
        LLAMA | dict(use_sliding_window=True, sliding_window=5, max_window_layers=1),
    ),
    "bert": ("BertForMaskedLM", BERT | UNTIED | dict(hidden_act="gelu_new")),
    "bert-tied": ("BertForMaskedLM", BERT),
    "roberta": ("RobertaForMaskedLM", ROBERTA),
    "roberta-untied": ("RobertaForMaskedLM", ROBERTA | UNTIED),
    "xlm-roberta": ("XLMRobertaForMaskedLM", ROBERTA),
    "camembert": ("CamembertForMaskedLM", ROBERTA | dict(bos_token_id=5, eos_token_id=6)),
    "t5": ("T5ForConditionalGeneration", T5),
    "t5-v1.1": ("T5ForConditionalGeneration", T5_V1_1),
    "t5-v1.1-untied": ("T5ForConditionalGeneration", T5_V1_1),
    "mt5": ("MT5ForConditionalGeneration", T5_V1_1),
    "mt5-untied": ("MT5ForConditionalGeneration", T5_V1_1),
    "byt5": (
        "T5ForConditionalGeneration",
        T5_V1_1 | dict(vocab_size=384, num_layers=3, tokenizer_class="ByT5Tokenizer"),
    ),
}
SMALL_AENEAS = {
    "aeneas": AENEAS | dict(vocab_char_size=32, vision=True),
    "aeneas-greek": AENEAS | dict(num_layers=1, vocab_char_size=35),
}


def small(name, **changes):
    if name in SMALL_AENEAS:
        return fresh_aeneas(0.3, **SMALL_AENEAS[name])
    class_name, settings = SMALL[name]
    reference = TorchReference.fresh(
        getattr(transformers, class_name), 0.3, **copy.deepcopy(settings | changes)
    )
    # Version 5 ties every new T5. It has an untied one only from an older file, which is like this.
    if reference.answers and name.endswith("-untied"):
        head = reference.model.lm_head
        head.weight = torch.nn.Parameter(0.3 * torch.randn_like(head.weight))
    return reference


def real(name):
    """The public checkpoints' shapes, with fresh weights."""
    torch_model, t = TorchReference.fresh, transformers
    return {
        "LaBERTa": lambda: torch_model(
            t.RobertaForMaskedLM,
            vocab_size=52000,
            max_position_embeddings=514,
            type_vocab_size=1,
            layer_norm_eps=1e-5,
        ),
        "LatinBERT": lambda: torch_model(t.BertForMaskedLM, vocab_size=32900),
        "LaTa": lambda: torch_model(
            t.T5ForConditionalGeneration,
            vocab_size=52103,
            d_model=768,
            d_ff=2048,
            num_layers=12,
            num_heads=12,
            feed_forward_proj="gated-gelu",
            tie_word_embeddings=False,
        ),
        "Aeneas": lambda: fresh_aeneas(
            0.002,
            vocab_char_size=32,
            num_layers=16,
            emb_dim=384,
            qkv_dim=32,
            mlp_dim=1536,
            num_heads=8,
            max_len=768,
            output_regions=62,
            vision=True,
            model_type="t5",
        ),
    }[name]()


REAL = ["LaBERTa", "LatinBERT", "LaTa", "Aeneas"]
