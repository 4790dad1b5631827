"""Aeneas in its own library, behind the interface of references.py."""

import collections
import pickle

import jax
import ml_collections
import numpy as np
import optax
from flax.core import freeze
from flax.traverse_util import flatten_dict
from predictingthepast.models.model import Model
from references import NO_TARGET

Snapshot = collections.namedtuple("Snapshot", ["id", "pickle_nest"])


def as_in_pytorch(tree):
    """Our names and layouts for a Flax tree."""
    renamed = {}
    for path, value in flatten_dict(tree).items():
        leaf = path[-1] if path[-1] == "bias" else "weight"
        renamed[".".join([*path[:-1], leaf])] = np.ascontiguousarray(
            value.T if path[-1] == "kernel" else value
        )
    return renamed


class AeneasReference:
    # At four times this rate, its sharp attention makes rounding grow from step to step.
    optimiser, rate = "lamb", 0.0005
    answers, has_length_head = False, True

    def __init__(self, config, variables):
        self.config, self.variables = config, variables
        self.vocabulary = config["vocab_char_size"]
        self.forward = jax.jit(Model(**config).apply)

    @classmethod
    def fresh(cls, spread=0.02, **config):
        variables = jax.jit(Model(**config).init)(jax.random.key(1), text_char=np.ones((1, 8), np.int32))
        draw = np.random.default_rng(1)
        variables["params"] = jax.tree.map(
            lambda x: (np.asarray(x) + draw.normal(0, spread, x.shape)).astype(np.float32),
            variables["params"],
        )
        return cls(config, variables)

    @classmethod
    def load(cls, folder):
        checkpoint = pickle.loads((folder / "checkpoint.pkl").read_bytes())
        return cls(checkpoint["model_config"], checkpoint["params"])

    def checkpoint(self):
        return {
            "model_config": self.config,
            "params": self.variables,
            "region_map": {"names": ["Roma"], "names_inv": {"Roma": 0}},
            "alphabet": np.array(list("abc")),
        }

    def save(self, folder, protocol=4):
        folder.mkdir(exist_ok=True)
        (folder / "aeneas.pkl").write_bytes(pickle.dumps(self.checkpoint(), protocol))
        return folder

    def logits(self, example):
        outputs = self.forward(self.variables, text_char=np.array([example["ids"]]))
        return {"logits": np.asarray(outputs[2][0]), "length_logits": np.asarray(outputs[4][0])}

    def loss(self, params, ids, targets, **options):
        outputs = Model(**self.config).apply({"params": params}, text_char=ids, **options)
        smoothed = optax.smooth_labels(jax.nn.one_hot(targets, self.vocabulary), 0.05)
        characters = optax.softmax_cross_entropy(outputs[2], smoothed) * (
            (targets >= 0) & (targets < self.vocabulary)
        )
        lengths = optax.softmax_cross_entropy(outputs[4], jax.nn.one_hot(targets - self.vocabulary, 2))
        return (3 * characters.sum() + lengths.sum()) / len(ids)

    def follow(self, batches, rate, steps):
        longest = max(len(example["ids"]) for batch in batches for example in batch)

        def padded(batch, key, filler):
            return np.array([example[key] + [filler] * (longest - len(example[key])) for example in batch])

        optimiser, params = optax.lamb(rate), self.variables["params"]
        differentiate, update = jax.jit(jax.value_and_grad(self.loss)), jax.jit(optimiser.update)
        state, losses, first = optimiser.init(params), [], None
        for step in range(steps):
            batch = batches[step % len(batches)]
            loss, gradients = differentiate(
                params, padded(batch, "ids", 0), padded(batch, "targets", NO_TARGET)
            )
            losses.append(float(loss))
            first = first or as_in_pytorch(gradients)
            updates, state = update(gradients, state, params)
            params = optax.apply_updates(params, updates)
        return losses, first


def aeneas_pickles(reference):
    """The same weights in each form that Aeneas' files may take."""

    def with_leaves(change):
        return reference.variables | {"params": jax.tree.map(change, reference.variables["params"])}

    def snapshots(variables):
        older = Snapshot(0, {"experiment_module": {"params": with_leaves(np.zeros_like)}})
        return [
            older,
            Snapshot(
                1, ml_collections.ConfigDict({"global_step": 5, "experiment_module": {"params": variables}})
            ),
        ]

    whole = reference.checkpoint()
    return {
        "protocol-2": pickle.dumps(whole, 2),
        "protocol-5": pickle.dumps(whole | {"params": with_leaves(np.asfortranarray)}, 5),
        "big-endian": pickle.dumps(
            whole | {"params": with_leaves(lambda x: np.asfortranarray(x).astype(">f4"))}, 4
        ),
        "jax": pickle.dumps(
            whole
            | {
                "params": freeze(with_leaves(jax.numpy.asarray)),
                "model_config": ml_collections.ConfigDict(reference.config),
            },
            4,
        ),
        "snapshot": pickle.dumps(snapshots(reference.variables), 4),
        "replicated": pickle.dumps(
            [(1, {"experiment_module": {"params": with_leaves(lambda x: np.stack([x, x]))}})], 4
        ),
    }
