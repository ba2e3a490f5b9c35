"""A peer as an engine of bench/support/engines.js."""

import json
import sys
import time
from typing import Callable

STARTED = time.perf_counter()
OPTIONS = json.loads(sys.argv[1])


def serve(ready: dict, run: Callable[[], float]) -> None:
    """Prints `ready`, and then the seconds that `run` returns for each line that is read."""
    print(json.dumps(ready), flush=True)
    for _ in sys.stdin:
        print(json.dumps({"seconds": run()}), flush=True)


def report(prepare: Callable[[dict], Callable[[], dict]], note: str = "") -> None:
    """Times the function that `prepare(options)` returns."""
    simulate = prepare(OPTIONS)

    def run() -> float:
        start = time.perf_counter()
        simulate()
        return time.perf_counter() - start

    work = simulate()
    serve({"first": time.perf_counter() - STARTED, "work": work, "note": note}, run)
