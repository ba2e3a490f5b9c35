"""Reads the files of `spikewright export`, feeds their samples to a chip, and saves and checks what it answers."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import Callable, Dict

import numpy as np

VERSION = 1

#: Arrays by signal name, such as "hidden:spike".
Signals = Dict[str, np.ndarray]


class Export:
    """The files beside the script `run_NAME.py`."""

    def __init__(self, script: str) -> None:
        path = Path(script).resolve()
        self.stem = path.with_name(path.stem[len("run_") :])
        self.description = json.loads(Path(f"{self.stem}.json").read_text(encoding="utf-8"))
        if self.description["version"] > VERSION:
            sys.exit(f"{self.stem}.json is from a later release than this script. Export both again.")
        self.arrays = dict(np.load(f"{self.stem}.npz"))
        self.inputs = self.description["inputs"]
        self.populations = self.description["populations"]
        #: Each population runs `start` steps behind the model, so the chip has to run this many steps more.
        self.latency = max(group["start"] for group in self.inputs + self.populations)

    def on_chip_steps(self, values: np.ndarray, start: int) -> np.ndarray:
        """A `[step, neuron]` array of the model, moved to the chip's steps."""
        return np.pad(values, ((start, self.latency - start), (0, 0)))

    def in_model_terms(self, population: dict, values: np.ndarray) -> np.ndarray:
        """A population's `[step, neuron]` integers on the model's steps, and potentials in the model's units."""
        values = values[population["start"] :][: len(values) - self.latency]
        if "scale" not in population:
            return values
        return np.array(population["origin"]) + values / np.array(population["scale"])

    def samples(self, file: str | None) -> Signals:
        """`[sample, step, neuron]` arrays, and `steps`: the exported samples, or those of a .npy file."""
        if file is None:
            return dict(np.load(f"{self.stem}_samples.npz"))
        if len(self.inputs) != 1:
            sys.exit(f"--input needs a network with one input, and this one has {len(self.inputs)}.")
        values, size = np.load(file), self.inputs[0]["size"]
        if values.ndim != 3 or values.shape[2] != size:
            sys.exit(f"{file} has the shape {values.shape}. It must be (samples, steps, {size}).")
        if (values < 0).any() or (values % 1 != 0).any():
            sys.exit(f"{file} must hold counts of spikes: whole numbers, 0 or more.")
        return {self.inputs[0]["signal"]: values, "steps": np.full(len(values), values.shape[1])}


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options that all scripts have."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--input", help="a .npy file of (samples, steps, inputs), in place of the exported samples")
    options.add_argument("--samples", type=int, help="run only the first so many")
    options.add_argument("--out", default="recording.npz", help="where to save the recording")
    return options


def run_samples(export: Export, options: argparse.Namespace, run: Callable[[Signals, int], Signals]) -> None:
    """Calls `run(inputs, steps)` for each sample, saves the results, and compares them with Spikewright's own."""
    samples = export.samples(options.input)
    lengths = samples.pop("steps")[: options.samples]
    recording: Signals = {}
    for index, steps in enumerate(lengths):
        answers = run({name: values[index, :steps] for name, values in samples.items()}, int(steps))
        for name, values in answers.items():
            shape = (len(lengths), max(lengths), values.shape[1])
            recording.setdefault(name, np.zeros(shape, values.dtype))[index, :steps] = values
    # With the input beside it, verify can tell whether a recording belongs to the input that it is given.
    given = [group for group in export.inputs if group["signal"].endswith(":value")]
    inputs = {group["name"]: samples[group["signal"]][: len(lengths), : max(lengths)] for group in given}
    np.savez_compressed(options.out, **recording, **inputs)
    print(f"Wrote {options.out}.")
    for name, values in recording.items():
        if name in samples:
            expected = samples[name][: len(values), : values.shape[1]]
            equal = np.isclose(values, expected, rtol=1e-9, atol=1e-12).sum()
            print(f"{name}: {equal} of {values.size} cells equal Spikewright's simulation.")
