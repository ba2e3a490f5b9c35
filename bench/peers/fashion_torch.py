"""The same as fashion_numpy.py in torch, without gradients."""

from typing import Callable

from timing import report

import torch
from fashion import BATCH, BETA, blas, digest, load
from torch.nn.functional import linear


def prepare(options: dict) -> Callable[[], dict]:
    torch.set_num_threads(options["threads"])
    images, labels, parameters = load(options)
    w1, b1, w2, b2 = map(torch.from_numpy, parameters)

    @torch.inference_mode()
    def classify(batch: torch.Tensor) -> torch.Tensor:
        current = linear(batch, w1, b1)
        v1, z1 = torch.zeros(2, *current.shape)
        v2, z2, counts = torch.zeros(3, len(batch), len(b2))
        for _ in range(options["steps"]):
            v1 = BETA * v1 + current - z1
            z1 = (v1 > 1).float()
            v2 = BETA * v2 + linear(z1, w2, b2) - z2
            z2 = (v2 > 1).float()
            counts += z2
        return counts

    batches = torch.from_numpy(images).split(BATCH)
    return lambda: digest(torch.cat([classify(batch) for batch in batches]).numpy(), labels)


report(prepare, blas())
