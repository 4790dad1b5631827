"""The peers' side of the product and training benchmarks. Each runs in a process of its own, like ours.

peers.py DEVICE (torch | openblas)    as `bench_worker DEVICE matmul`
peers.py DEVICE (eager | compiled) MODEL SEQUENCES LENGTH STEPS PRECISION    as `bench_worker DEVICE train`
"""

import sys
import time
from collections.abc import Callable
from typing import Any


def calls_a_second(work: Callable[[], object], seconds: float) -> float:
    rate = 0.0
    for allowed in (seconds / 4, seconds):  # the first round warms up
        started, calls = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - started) < allowed:
            work()
            calls += 1
        rate = calls / elapsed
    return rate


def wait_for(device: str) -> None:
    import torch

    if device != "cpu":
        torch.cuda.synchronize(device)


def product(device: str, peer: str, rows: int, columns: int, depth: int, form: str) -> Callable[[], object]:
    a_shape = (depth, rows) if form[0] == "t" else (rows, depth)
    b_shape = (columns, depth) if form[1] == "t" else (depth, columns)
    if peer == "openblas":  # NumPy's own OpenBLAS, which is newer than Debian's
        import numpy

        draw = numpy.random.default_rng(1)
        a: Any = draw.random(a_shape, dtype="f")
        b: Any = draw.random(b_shape, dtype="f")
        out: Any = numpy.empty((rows, columns), dtype="f")
        multiply: Any = numpy.matmul
    else:
        import torch

        a, b = torch.rand(a_shape, device=device), torch.rand(b_shape, device=device)
        out, multiply = torch.empty(rows, columns, device=device), torch.mm
    a, b = a.T if form[0] == "t" else a, b.T if form[1] == "t" else b

    def work() -> None:
        multiply(a, b, out=out)
        if peer == "torch":
            wait_for(device)

    return work


def muon_step(weights: list[Any], velocities: list[Any], rate: float, dtype: Any) -> None:
    """torch.optim.Muon, but in the run's precision: that always takes bf16, which many processors emulate."""
    import torch

    for weight, velocity in zip(weights, velocities, strict=True):
        x = weight.grad.add(velocity.mul_(0.95).add_(weight.grad), alpha=0.95)
        tall = x.shape[0] > x.shape[1]
        x = x.T if tall else x
        x = (x / (x.norm() + 1e-7)).to(dtype)
        for _ in range(5):
            gram = x @ x.T
            x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
        aspect = max(1, weight.shape[0] / weight.shape[1]) ** 0.5
        weight.mul_(1 - rate * 0.06).add_(x.T if tall else x, alpha=-rate * aspect)


def training_rate(
    device: str, compiled: bool, bf16: bool, folder: str, count: int, length: int, steps: int
) -> float:
    import torch
    from transformers import AutoModelForCausalLM

    model = AutoModelForCausalLM.from_pretrained(folder, attn_implementation="sdpa").to(device).train()
    ids = (torch.arange(count * (length + 1), device=device) * 7919 % model.config.vocab_size).view(count, -1)
    projections = [value for name, value in model.named_parameters() if "_proj" in name]
    velocities = [torch.zeros_like(value) for value in projections]
    others = [value for name, value in model.named_parameters() if "_proj" not in name]
    adamw = torch.optim.AdamW(others, lr=1e-3, betas=(0.9, 0.99), fused=True)

    def loss_of(part: Any) -> Any:
        with torch.autocast(torch.device(device).type, torch.bfloat16, enabled=bf16):
            logits = model(part[:, :-1], use_cache=False).logits.float()
        return (
            torch.nn.functional.cross_entropy(logits.flatten(0, 1), part[:, 1:].flatten()) * len(part) / count
        )

    forward = torch.compile(loss_of) if compiled else loss_of
    started = 0.0
    for step in range(steps + 1):  # the first warms up
        total = torch.zeros((), device=device)
        # On the CPU, parts that stay near the caches are faster than one whole batch.
        for part in ids.split(count if device != "cpu" else max(1, 1024 // length)):
            loss = forward(part)
            loss.backward()
            total += loss.detach()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, foreach=True)
        with torch.no_grad():
            muon_step(projections, velocities, 0.007, torch.bfloat16 if bf16 else torch.float32)
        adamw.step()
        model.zero_grad()
        wait_for(device)
        if step == 0:
            print(float(total))
            started = time.perf_counter()
    return steps * count * length / (time.perf_counter() - started)


def main() -> None:
    device, peer, *rest = sys.argv[1:]
    if peer in ("torch", "openblas"):
        for line in sys.stdin:
            *sizes, form, seconds = line.split()
            rows, columns, depth = map(int, sizes)
            rate = calls_a_second(product(device, peer, rows, columns, depth, form), float(seconds))
            print(2e-9 * rows * columns * depth * rate, flush=True)
    else:
        print(training_rate(device, peer == "compiled", rest[4] == "bf16", rest[0], *map(int, rest[1:4])))


if __name__ == "__main__":
    main()
