"""snnTorch's default Leaky neuron in batched float32 NumPy. The first layer is computed once for each image."""

from typing import Callable

from timing import report

import numpy as np
from fashion import BATCH, BETA, blas, digest, load


def prepare(options: dict) -> Callable[[], dict]:
    images, labels, (w1, b1, w2, b2) = load(options)

    def classify(batch: np.ndarray) -> np.ndarray:
        current = batch @ w1.T + b1
        v1, z1 = np.zeros((2, *current.shape), np.float32)
        v2, z2, counts = np.zeros((3, len(batch), len(b2)), np.float32)
        for _ in range(options["steps"]):
            v1 = BETA * v1 + current - z1
            z1 = (v1 > 1).astype(np.float32)
            v2 = BETA * v2 + (z1 @ w2.T + b2) - z2
            z2 = (v2 > 1).astype(np.float32)
            counts += z2
        return counts

    return lambda: digest(np.concatenate([classify(images[k : k + BATCH]) for k in range(0, len(images), BATCH)]), labels)


report(prepare, blas())
