"""The images and weights of the Fashion-MNIST benchmark, for its two peers."""

import ctypes
from pathlib import Path

import h5py
import numpy as np

BATCH, BETA = 500, 0.9


def load(options: dict) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    nodes = h5py.File(options["model"])["node/nodes"]
    parameters = [nodes[key][()] for key in ("0/weight", "0/bias", "2/weight", "2/bias")]
    return np.load(options["input"]), np.load(options["labels"]), parameters


def digest(counts: np.ndarray, labels: np.ndarray) -> dict:
    return {"correct": int((counts.argmax(1) == labels).sum()), "output spikes": float(counts.sum()) / len(counts)}


def blas() -> str:
    """Names the BLAS in use. With the reference BLAS, a peer would be many times too slow."""
    maps = Path("/proc/self/maps")
    paths = [line.split()[-1] for line in maps.read_text().splitlines() if "libopenblas" in line] if maps.exists() else []
    name = getattr(ctypes.CDLL(paths[0]), "openblas_get_config", None) if paths else None
    if name is None:
        return "no OpenBLAS was recognised: check that this peer has an optimised BLAS"
    name.restype = ctypes.c_char_p
    return name().decode()
