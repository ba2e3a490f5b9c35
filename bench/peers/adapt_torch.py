"""One epoch of straight-through fine-tuning at 2 bits towards float's outputs, as `adapt` does it."""

import gzip
import math
from typing import Callable

from timing import report

import h5py
import numpy as np
import torch
from fashion import BETA, blas
from torch.nn.functional import linear, mse_loss

BATCH, HELD_OUT = 128, 2000


class Spike(torch.autograd.Function):
    @staticmethod
    def forward(context, v: torch.Tensor) -> torch.Tensor:
        context.save_for_backward(v)
        return (v > 1).float()

    @staticmethod
    def backward(context, gradient: torch.Tensor) -> torch.Tensor:
        return gradient / (1 + (math.pi * (context.saved_tensors[0] - 1)) ** 2)


def counts(batch: torch.Tensor, parameters: list[torch.Tensor], steps: int) -> torch.Tensor:
    w1, b1, w2, b2 = parameters
    current = linear(batch, w1, b1)
    v1 = z1 = v2 = z2 = total = torch.zeros(())
    for _ in range(steps):
        v1 = BETA * v1 + current - z1
        z1 = Spike.apply(v1)
        v2 = BETA * v2 + linear(z1, w2, b2) - z2
        z2 = Spike.apply(v2)
        total = total + z2
    return total


def ternary(weights: torch.Tensor) -> torch.Tensor:
    scale = 1.3 * weights.detach().abs().mean(1, keepdim=True)
    return weights + ((weights / scale).round().clamp(-1, 1) * scale - weights).detach()


def prepare(options: dict) -> Callable[[], dict]:
    torch.set_num_threads(options["threads"])
    nodes = h5py.File(options["model"])["node/nodes"]
    original = [torch.from_numpy(nodes[key][()]) for key in ("0/weight", "0/bias", "2/weight", "2/bias")]
    pixels = np.frombuffer(gzip.open(options["input"]).read(), np.uint8, offset=16).reshape(-1, 784)
    images = torch.from_numpy(pixels[HELD_OUT:].astype(np.float32) / 255)

    def epoch() -> dict:
        w1, b1, w2, b2 = trained = [each.clone().requires_grad_() for each in original]
        optimizer = torch.optim.Adam(trained, 2e-4)
        for indices in torch.randperm(len(images)).split(BATCH):
            batch = images[indices]
            with torch.no_grad():
                wanted = counts(batch, original, options["steps"])
            loss = mse_loss(counts(batch, [ternary(w1), b1, ternary(w2), b2], options["steps"]), wanted)
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        return {"loss": loss.item()}

    return epoch


report(prepare, blas())
