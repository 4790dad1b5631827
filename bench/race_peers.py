"""The peers' side of race.py: race_peers.py PEER PLAN, which answers as bench_racer does.

A plan is a JSON object with `model`, a folder, and `inputs`: lists of ids, or texts. `beam`, `steps` and
`precision` are for searches. A pass gives every `stride`-th of the logits at its masks.
"""

import json
import os
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

Plan = dict[str, Any]
# The work that is timed, and what makes its result fit to compare.
Work = tuple[Callable[[], Any], Callable[[Any], Any]]
THREADS = len(os.sched_getaffinity(0))


def ctranslate(plan: Plan) -> Work:
    """The model is converted beforehand, in its precision. With `loads`, loading it is part of the work."""
    import ctranslate2

    precision = {"fp32": "float32", "int8": "int8"}[plan["precision"]]
    folder = Path(plan["model"]) / f"ctranslate2-{precision}"
    if not (folder / "model.bin").exists():
        converter = ctranslate2.converters.TransformersConverter(plan["model"])
        converter.convert(str(folder), quantization=precision, force=True)
    config = json.loads((folder / "config.json").read_text())
    # A tokenizer that was learnt here names none of these.
    config |= {"bos_token": "<pad>", "eos_token": "</s>", "unk_token": "<unk>"}
    (folder / "config.json").write_text(json.dumps(config))
    names = json.loads((folder / "shared_vocabulary.json").read_text())
    ids = {name: number for number, name in enumerate(names)}
    # Its manual advises several translators of one thread each for throughput.
    workers = plan["workers"]
    sources = [[names[number] for number in source] for source in plan["inputs"]]

    def load() -> Any:
        return ctranslate2.Translator(
            str(folder), compute_type=precision, inter_threads=workers, intra_threads=THREADS // workers
        )

    loaded = None if plan.get("loads") else load()

    def work() -> Any:
        return (loaded or load()).translate_batch(
            sources,
            max_batch_size=-(-len(sources) // workers),
            beam_size=plan["beam"],
            length_penalty=0,
            min_decoding_length=plan["steps"],
            max_decoding_length=plan["steps"],
            return_scores=True,
        )

    return work, lambda results: [
        [[ids[name] for name in each.hypotheses[0]], each.scores[0]] for each in results
    ]


def masked_model(plan: Plan, attention: str) -> Any:
    """With the head only at the masks."""
    import torch
    from transformers import AutoModelForMaskedLM

    class AtMasks(torch.nn.Module):
        def __init__(self) -> None:
            super().__init__()
            self.model = AutoModelForMaskedLM.from_pretrained(plan["model"], attn_implementation=attention)

        def forward(self, ids: Any, seen: Any, picks: Any) -> Any:
            states = self.model.base_model(ids, attention_mask=seen).last_hidden_state
            return self.model.lm_head(states.flatten(0, 1)[picks])

    return AtMasks().eval()


def pass_over(plan: Plan, run: Callable[..., Any]) -> Work:
    """In padded batches of the size that turns out fastest. The inputs come sorted by length."""
    import numpy

    def in_batches(size: int) -> Any:
        found = []
        for first in range(0, len(plan["inputs"]), size):
            part = plan["inputs"][first : first + size]
            ids = numpy.array([each + [1] * (max(map(len, part)) - len(each)) for each in part])
            found.append(run(ids, (ids != 1).astype("int64"), numpy.flatnonzero(ids == plan["mask"])))
        return numpy.concatenate(found)

    def seconds(size: int) -> float:
        started = time.perf_counter()
        in_batches(size)
        return time.perf_counter() - started

    in_batches(len(plan["inputs"]))
    best = min((1, len(plan["inputs"]) // 2, len(plan["inputs"])), key=seconds)
    return lambda: in_batches(best), lambda logits: logits.flatten()[:: plan["stride"]].tolist()


def pytorch(plan: Plan) -> Work:
    import torch

    model = masked_model(plan, "sdpa")
    return pass_over(
        plan, torch.inference_mode()(lambda *arrays: model(*map(torch.from_numpy, arrays)).numpy())
    )


def onnx_runtime(plan: Plan) -> Work:
    import onnxruntime

    path, names = Path(plan["model"]) / "fused.onnx", ["input_ids", "attention_mask", "picks"]
    if not path.exists():
        import torch
        from onnxruntime.transformers.optimizer import optimize_model

        plain, ids = str(path.with_stem("plain")), torch.tensor([plan["inputs"][0]] * 2)
        axes = {name: {0: "rows"} if name == "picks" else {0: "batch", 1: "length"} for name in names}
        example = (ids, torch.ones_like(ids), torch.tensor([1, 2]))
        torch.onnx.export(
            masked_model(plan, "eager"),
            example,
            plain,
            input_names=names,
            dynamic_axes=axes,
            dynamo=False,
            opset_version=17,
        )
        optimize_model(plain, "bert", opt_level=0).save_model_to_file(str(path))
        os.remove(plain)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = THREADS
    session = onnxruntime.InferenceSession(path, options)
    return pass_over(plan, lambda *arrays: session.run(None, dict(zip(names, arrays, strict=True)))[0])


def published(plan: Plan) -> Work:
    from published_peer import Peer

    peer = Peer(plan["model"], plan["beam"])
    return lambda: list(map(peer.restore, plan["inputs"], plan["counts"])), lambda readings: readings


def aeneas(plan: Plan) -> Work:
    """Compiled beforehand for each shape that it meets, and without its saliency maps."""
    import re

    import jax
    from predictingthepast.eval import inference
    from predictingthepast.models.model import Model
    from predictingthepast.util.alphabet import LatinAlphabet

    checkpoint = pickle.loads((Path(plan["model"]) / "checkpoint.pkl").read_bytes())
    config, weights = checkpoint["model_config"], jax.device_put(checkpoint["params"])
    forward = jax.jit(Model(**config).apply)
    texts = [re.sub(r"\[\.(\d+)\.\]", lambda mark: "?" * int(mark[1]), text) for text in plan["inputs"]]
    mock.patch.object(inference.eval_util, "sequential_restoration_saliency", return_value=[]).start()

    def work() -> Any:
        return [
            inference.restore(
                text, forward, weights, LatinAlphabet(), config["vocab_char_size"], plan["beam"]
            )
            for text in texts
        ]

    return work, lambda results: [
        ["".join(found.text[i] for i in found.restored) for found in each.predictions[:10]]
        for each in results
    ]


def tokenizers(plan: Plan) -> Work:
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(str(Path(plan["model"]) / "tokenizer.json"))
    tokenizer.no_truncation()
    return (
        lambda: tokenizer.encode_batch_fast(plan["inputs"], add_special_tokens=False),
        lambda encodings: [[len(each.ids), sum(each.ids)] for each in encodings],
    )


def main() -> None:
    peers = {
        peer.__name__: peer for peer in (ctranslate, pytorch, onnx_runtime, published, aeneas, tokenizers)
    }
    answers, sys.stdout = sys.stdout, sys.stderr
    work, describe = peers[sys.argv[1]](json.loads(Path(sys.argv[2]).read_text()))
    print("{}", file=answers, flush=True)
    for _ in sys.stdin:
        started = time.perf_counter()
        result = work()
        print(
            json.dumps({"seconds": time.perf_counter() - started, "output": describe(result)}),
            file=answers,
            flush=True,
        )


if __name__ == "__main__":
    main()
