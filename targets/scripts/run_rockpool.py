"""Runs a network from `spikewright export --format rockpool` on a Xylo board, and saves the recording."""

from __future__ import annotations

import importlib
import sys
from typing import Any, Callable

import numpy as np
from spikewright_export import Export, Signals, parser, run_samples

MAX_INPUT_SPIKES = 15


def connect(export: Export, simulate: bool) -> Callable[[], Any]:
    """Returns a function that gives a freshly configured Xylo, on a board or in XyloSim."""
    chip, dt = export.description["chip"], export.description["dt"]
    xylo = importlib.import_module(f"rockpool.devices.xylo.{chip}")
    config, is_valid, message = xylo.config_from_specification(**export.arrays)
    if not is_valid:
        sys.exit(f"Rockpool rejects the configuration: {message}")
    if simulate:
        return lambda: xylo.XyloSim.from_config(config, dt=dt)

    from rockpool.devices.xylo import find_xylo_hdks

    boards, _, versions = find_xylo_hdks()
    if chip not in versions:
        sys.exit(f"No board with a {chip} is connected (found: {versions}). Add --simulate to use XyloSim.")
    # Only Audio 2 has a working reset_state(), so each sample loads the configuration again.
    return lambda: xylo.XyloSamna(boards[versions.index(chip)], config, dt=dt)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--simulate", action="store_true", help="use XyloSim in place of a board")
    arguments.add_argument("--hidden", action="store_true", help="record the hidden neurons too, which is slow")
    options = arguments.parse_args()
    export = Export(__file__)
    new_xylo = connect(export, options.simulate)
    wanted = [group for group in export.populations if options.hidden or group["output"]]
    record = any(group["role"] == "hidden" or "scale" in group for group in wanted)

    def run(inputs: Signals, steps: int) -> Signals:
        channels = [export.on_chip_steps(inputs[group["signal"]], group["start"]) for group in export.inputs]
        raster = np.hstack(channels or [np.zeros((steps + export.latency, 1))])
        xylo = new_xylo()
        if export.description["chip"] == "syns61201":
            xylo.reset_state()
        spikes, _, states = xylo(np.minimum(raster, MAX_INPUT_SPIKES).astype(int), record=record)
        answers = {}
        for group in wanted:
            if group["role"] == "hidden":
                values = states["Vmem" if "scale" in group else "Spikes"]
            else:
                values = states["Vmem_out"] if "scale" in group else spikes
            answers[group["signal"]] = export.in_model_terms(group, np.asarray(values)[:, group["neurons"]])
        return answers

    run_samples(export, options, run)


if __name__ == "__main__":
    main()
