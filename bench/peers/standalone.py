"""Builds a Brian2 model in C++ standalone mode, and times the simulation loop of its binary."""

import hashlib
import json
import os
import sys
from pathlib import Path
from typing import Callable

from timing import OPTIONS, serve

import brian2

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "spikewright-bench"


def main(build: Callable[[dict], Callable[[], dict]]) -> None:
    """`build(options)` runs the model and returns a function that reads its results."""
    threads = OPTIONS["threads"]
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.prefs.devices.cpp_standalone.openmp_threads = threads if threads > 1 else 0
    brian2.prefs.logging.console_log_level = "ERROR"
    brian2.defaultclock.dt = 0.1 * brian2.ms
    brian2.seed(1)
    results = build(OPTIONS)
    # Compiling takes far longer than the runs, so the folder is kept. Brian2 compiles whatever has changed.
    digest = hashlib.sha256(json.dumps(OPTIONS, sort_keys=True).encode()).hexdigest()[:12]
    folder = str(CACHE / f"{Path(sys.argv[0]).stem}-{digest}")
    brian2.device.build(directory=folder, with_output=False)

    def run() -> float:
        brian2.device.run(folder, False, [])
        return brian2.device._last_run_time

    serve({"seconds": brian2.device._last_run_time, "work": results()}, run)
    brian2.device.delete(code=False, data=True, directory=False)
