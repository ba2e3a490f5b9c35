"""A small NumPy simulator that Spikewright can use as a target:

    spikewright verify model.nir --input test.npz --exec "python3 examples/simulator.py"

It runs dense networks whose neurons step by Euler's method or by assignments, and refuses all others.
To connect your own simulator or chip, keep `serve` and replace `Simulator`. docs/external.md has the protocol.
"""

from __future__ import annotations

import ast
import json
import re
import sys
from collections import deque
from typing import Any, Callable

import numpy as np

PROTOCOL = 1

Json = dict[str, Any]
Values = dict[str, np.ndarray]
Formula = Callable[[Values], np.ndarray]

OPERATORS: dict[type, Callable[..., np.ndarray]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.USub: np.negative,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
}


class Refused(Exception):
    """A request that this simulator does not support."""


def formula(text: str, names: set[str]) -> Formula:
    """Compiles arithmetic over these names. The text comes from a model file, so it never goes to `eval`."""

    def apply(operator: ast.AST, *operands: ast.expr) -> Formula:
        if type(operator) not in OPERATORS:
            raise Refused(f'it cannot compute "{text}"')
        parts = [build(operand) for operand in operands]
        return lambda values: 1.0 * OPERATORS[type(operator)](*(part(values) for part in parts))

    def build(node: ast.expr) -> Formula:
        if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
            constant = np.array(node.value, dtype=float)
            return lambda values: constant
        if isinstance(node, ast.Name) and node.id in names:
            name = node.id
            return lambda values: values[name]
        if isinstance(node, ast.UnaryOp):
            return apply(node.op, node.operand)
        if isinstance(node, ast.BinOp):
            return apply(node.op, node.left, node.right)
        if isinstance(node, ast.Compare) and len(node.ops) == 1:
            return apply(node.ops[0], node.left, node.comparators[0])
        raise Refused(f'it cannot compute "{text}"')

    try:
        return build(ast.parse(text.strip(), mode="eval").body)
    except SyntaxError:
        raise Refused(f'it cannot compute "{text}"') from None


def statements(text: str, names: set[str]) -> list[tuple[str, Formula]]:
    """Compiles `x = ...` and `dx/dt = ...` to assignments that run in turn."""
    compiled: list[tuple[str, Formula]] = []
    after_derivative = False
    # No population here has a refractory period.
    lines = re.split("[\n;]", text.replace("(unless refractory)", ""))
    for line in filter(None, map(str.strip, lines)):
        derivative = re.fullmatch(r"d(\w+)/dt\s*=(.*)", line)
        assignment = re.fullmatch(r"(\w+)\s*([-+]?)=(.*)", line)
        if derivative and not after_derivative:
            name, slope = derivative.groups()
            compiled.append((name, formula(f"{name} + dt * ({slope})", names)))
        elif assignment:
            name, sign, value = assignment.groups()
            compiled.append((name, formula(f"{name} {sign} ({value})" if sign else value, names)))
        elif line != "then":
            raise Refused(f'it cannot run "{line}"')
        after_derivative = derivative is not None
    return compiled


class Population:
    """Neurons that share their equations."""

    def __init__(self, data: Json, dt: float) -> None:
        self.name: str = data["name"]
        self.size = int(np.prod(data["shape"]))
        self.inputs: list[str] = data["inputs"]
        events = data["events"]
        plain_events = all(event["name"] == "spike" and "count" not in event for event in events)
        if data["method"] != "euler" or data.get("refractory") or not plain_events:
            raise Refused(f'"{self.name}" needs Euler\'s method, single spikes and no refractory period')
        self.state: list[str] = [event["name"] for event in events] + list(data["variables"])
        self.output: str = data.get("output", self.state[0])
        self.initial: Json = {
            "dt": dt,
            **dict.fromkeys(self.inputs + self.state, 0),
            **data["parameters"],
            **{name: variable["initial"] for name, variable in data["variables"].items()},
        }
        names = set(self.initial)
        self.equations = statements(data["equations"], names)
        self.events = [(formula(each["when"], names), statements(each.get("do", ""), names)) for each in events]
        self.values: Values = {}

    def reset(self) -> None:
        self.values = {name: np.zeros(self.size) + value for name, value in self.initial.items()}

    def step(self, arrivals: list[tuple[str, np.ndarray]]) -> None:
        """`arrivals` are what each projection delivers, with the input or variable that it is added to."""
        values = self.values
        for name in self.inputs:
            values[name] = np.zeros(self.size)
        for name, amount in arrivals:
            values[name] = values[name] + amount
        for name, compute in self.equations:
            values[name] = np.zeros(self.size) + compute(values)
        for condition, reset in self.events:
            values["spike"] = np.zeros(self.size) + condition(values)
            for name, compute in reset:
                values[name] = np.where(values["spike"], compute(values), values[name])


class Projection:
    """Dense weights and their delay line."""

    def __init__(self, data: Json, dt: float, sizes: dict[str, int], populations: dict[str, Population]) -> None:
        sender, receiver = data["from"], data["to"]
        connectivity = data["connectivity"]
        dense = connectivity["kind"] == "dense" and connectivity.get("autapses", True)
        if not dense or "rule" in data or "delays" in data or "slice" in sender or "slice" in receiver:
            raise Refused(f'"{data["name"]}" must be dense, with one delay, no rule and no slices')
        self.sender: str = sender["name"]
        self.receiver: str = receiver["name"]
        output = populations[self.sender].output if self.sender in populations else "value"
        self.carried: str = sender.get("variable", output)
        self.lands_in: str = receiver.get("variable") or populations[self.receiver].inputs[0]
        shape = (sizes[self.receiver], sizes[self.sender])
        self.weights = (np.zeros(shape[0] * shape[1]) + data["weights"]).reshape(shape)
        self.delay: int = round(data["delay"] / dt)
        self.line: deque[np.ndarray] = deque()

    def reset(self, initial: np.ndarray) -> None:
        self.line = deque([0 * initial] * self.delay + [initial], maxlen=self.delay)

    def deliver(self, sent_now: np.ndarray) -> np.ndarray:
        return self.weights @ (self.line[0] if self.delay else sent_now)


class Simulator:
    """A loaded network. `state` maps a source or population to its values."""

    def __init__(self, network: Json) -> None:
        dt = network["dt"]
        groups = network["sources"] + network["populations"]
        self.sizes = {each["name"]: int(np.prod(each["shape"])) for each in groups}
        populations = {each["name"]: Population(each, dt) for each in network["populations"]}
        self.projections = {
            each["name"]: Projection(each, dt, self.sizes, populations) for each in network["projections"]
        }
        self.populations: list[Population] = []
        # A population updates after all that reach it without a delay.
        immediate = [each for each in self.projections.values() if each.delay == 0]
        while populations:
            waiting = {each.receiver for each in immediate if each.sender in populations}
            self.populations.append(populations.pop(next(name for name in populations if name not in waiting)))
        self.state: dict[str, Values] = {}
        self.reset()

    def signals(self) -> list[str]:
        of_neurons = [f"{each.name}:{name}" for each in self.populations for name in each.state]
        return of_neurons + [f"{name}:w" for name in self.projections]

    def reset(self) -> None:
        self.state = {name: {"value": np.zeros(size)} for name, size in self.sizes.items()}
        for population in self.populations:
            population.reset()
            self.state[population.name] = population.values
        for projection in self.projections.values():
            projection.reset(self.sent(projection))

    def sent(self, projection: Projection) -> np.ndarray:
        return self.state[projection.sender][projection.carried]

    def step(self, inputs: dict[str, list[float]]) -> None:
        for name, row in inputs.items():
            self.state[name]["value"] = np.array(row, dtype=float)
        for population in self.populations:
            incoming = [each for each in self.projections.values() if each.receiver == population.name]
            population.step([(each.lands_in, each.deliver(self.sent(each))) for each in incoming])
        for projection in self.projections.values():
            projection.line.append(self.sent(projection))

    def read(self, signal: str) -> list[float]:
        owner, variable = signal.rsplit(":", 1)
        values = self.projections[owner].weights if owner in self.projections else self.state[owner][variable]
        return values.ravel().tolist()


def serve() -> None:
    """Answers each line of standard input with one line, until the input ends."""
    for line in sys.stdin.buffer:
        request = json.loads(line)
        op = request["op"]
        answer: Json = {"op": op}
        try:
            if op == "load":
                if request["protocol"] != PROTOCOL:
                    raise Refused(f"it speaks only protocol {PROTOCOL}")
                simulator = Simulator(request["network"])
                answer.update(protocol=PROTOCOL, signals=simulator.signals())
            elif op == "reset":
                simulator.reset()
            elif op == "step":
                answer["signals"] = {signal: [] for signal in request["record"]}
                for step in range(request["steps"]):
                    simulator.step({name: rows[step] for name, rows in request["inputs"].items()})
                    for signal, rows in answer["signals"].items():
                        rows.append(simulator.read(signal))
            elif op == "read":
                answer["values"] = simulator.read(request["signal"])
            else:
                raise Refused("it does not support this request")
        except Refused as reason:
            answer = {"op": op, "refused": str(reason)}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve()
