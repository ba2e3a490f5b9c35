"""The examples again, written for Brian2. Reads the data of one model as JSON, and prints its results.

The data holds what Spikewright drew at random, so that both simulators run the same network on the same input.
"""

import json
import sys
from typing import Any

import brian2 as b2
import numpy as np
from brian2 import Hz, mV, ms, nS, pA, pF

Data = dict[str, Any]
b2.prefs.codegen.target = "numpy"
b2.BrianLogger.log_level_error()


def replay(size: int, spikes: list[list[int]]) -> b2.SpikeGeneratorGroup:
    steps, neurons = np.array(spikes).T
    return b2.SpikeGeneratorGroup(size, neurons, steps * b2.defaultclock.dt)


def run(steps: int, group: b2.NeuronGroup, *others: b2.BrianObject, **constants: Any) -> Data:
    monitor = b2.SpikeMonitor(group)
    b2.Network(group, monitor, *others).run(steps * b2.defaultclock.dt, namespace=constants)
    at = np.round(monitor.t / b2.defaultclock.dt).astype(int)
    return {"spikes": np.column_stack([at, monitor.i[:]]).tolist(), "v": group.v_[:].tolist()}


def after_resets(*objects: b2.BrianObject) -> None:
    """Spikewright runs rules after the resets, and then applies the jumps that start the next step."""
    for order, each in enumerate(objects):
        each.when, each.order = "after_resets", order


def hodgkin_huxley(data: Data) -> Data:
    equations = """
        dv/dt = (I + gNa*m**3*h*(50*mV - v) + gK*n**4*(-77*mV - v) + gL*(-54.4*mV - v)) / C : volt
        dm/dt = (1 - m) / exprel(-(v + 40*mV)/(10*mV)) / ms - 4*exp(-(v + 65*mV)/(18*mV)) * m / ms : 1
        dh/dt = 0.07*exp(-(v + 65*mV)/(20*mV)) * (1 - h) / ms - h / (1 + exp(-(v + 35*mV)/(10*mV))) / ms : 1
        dn/dt = 0.1 * (1 - n) / exprel(-(v + 55*mV)/(10*mV)) / ms - 0.125*exp(-(v + 65*mV)/(80*mV)) * n / ms : 1
        I : amp (constant)"""
    axons = b2.NeuronGroup(16, equations, threshold="v > -20*mV", refractory="v > -20*mV", method="exponential_euler")
    axons.set_states({"v": -65 * mV, "m": 0.053, "h": 0.596, "n": 0.318, "I": 200 * pA * np.arange(16)})
    return run(data["steps"], axons, C=100 * pF, gNa=12_000 * nS, gK=3600 * nS, gL=30 * nS)


def gap_junctions(data: Data) -> Data:
    equations = "dv/dt = (1.05 - v + gap) / (10*ms) : 1\ngap : 1"
    cells = b2.NeuronGroup(10, equations, threshold="v > 1", reset="v = 0", method="euler")
    cells.v = "i / (N - 1.0)"
    junctions = b2.Synapses(cells, cells, "gap_post = 0.02 * (v_pre - v_post) : 1 (summed)")
    junctions.connect("i != j")
    return run(data["steps"], cells, junctions)


def polychronization(data: Data) -> Data:
    dt = b2.defaultclock.dt
    equations = """
        dv/dt = (0.04*v**2 + 5*v + 140 - u) / ms : 1
        du/dt = a * (0.2*v - u) / ms : 1
        a : 1 (constant)
        d : 1 (constant)"""
    cortex = b2.NeuronGroup(500, equations, threshold="v >= 30", reset="v = -65; u += d", method="euler")
    excitatory = np.arange(500) < 400
    cortex.set_states({"v": -65, "u": -13, "a": np.where(excitatory, 0.02, 0.1), "d": np.where(excitatory, 8, 2)})
    thalamus = replay(500, data["thalamus"])
    drive = b2.Synapses(thalamus, cortex, on_pre="v += 20")
    drive.connect(j="i")
    drive.pre.when = "before_groups"
    thalamus.when = "start"

    excitation = b2.Synapses(
        cortex[:400],
        cortex,
        "w : 1\ndx/dt = -x/(20*ms) : 1 (event-driven)\ndy/dt = -y/(20*ms) : 1 (event-driven)",
        on_pre={"jump": "v_post += w", "learn": "x += 1; w = clip(w - 0.12*y, 0, 10)"},
        on_post="y += 1; w = clip(w + 0.1*x, 0, 10)",
    )
    excitation.connect(i=data["excitation"]["pre"], j=data["excitation"]["post"])
    excitation.w = 6
    excitation.learn.delay = data["delays"] * b2.second
    excitation.jump.delay = data["delays"] * b2.second - dt
    inhibition = b2.Synapses(cortex[400:], cortex[:400], on_pre="v -= 5", delay=1 * ms - dt)
    inhibition.connect(i=data["inhibition"]["pre"], j=data["inhibition"]["post"])
    after_resets(excitation.learn, excitation.post, excitation.jump, inhibition.pre)
    results = run(data["steps"], cortex, thalamus, drive, excitation, inhibition)
    return {**results, "weights": excitation.w[:].tolist()}


def dopamine_stdp(data: Data) -> Data:
    cues = replay(40, data["cues"])
    cues.when = "start"
    dopamine = b2.NeuronGroup(
        1, "dlevel/dt = -level/(100*ms) : 1", threshold="t_in_timesteps % 2000 == 300", reset="level += 1", method="euler"
    )
    cells = b2.NeuronGroup(10, "dv/dt = -v/(10*ms) : 1", threshold="v > 1", reset="v = 0", method="euler")
    model = """
        dx/dt = -x/(20*ms) : 1 (clock-driven)
        dy/dt = -y/(20*ms) : 1 (clock-driven)
        dc/dt = -c/(300*ms) : 1 (clock-driven)
        dw/dt = 0.2*Hz * c * level : 1 (clock-driven)
        level : 1 (shared)"""
    on_pre = {"jump": "v_post += w", "learn": "x += 1; c -= 0.5*y"}
    synapses = b2.Synapses(cues, cells, model, on_pre=on_pre, on_post="y += 1; c += x", method="euler")
    synapses.connect(i=np.tile(np.arange(40), 10), j=np.repeat(np.arange(10), 40))
    synapses.w = data["weights"]
    synapses.jump.when = "before_groups"
    release = b2.NetworkOperation(lambda: synapses.variables["level"].set_value(dopamine.level[0]))
    after_resets(release, synapses.state_updater, synapses.learn, synapses.post)
    results = run(data["steps"], cells, cues, dopamine, release, synapses, Hz=Hz)
    return {**results, "weights": synapses.w[:].tolist()}


def offsets(data: Data) -> Data:
    """Brian2's own schedule, with delays of 0 to 3 ms and a refractory time of 2 ms."""
    equations = "dv/dt = (1.1 + 0.1*i - v + g) / (10*ms) : 1 (unless refractory)\ndg/dt = -g/(5*ms) : 1"
    cells = b2.NeuronGroup(8, equations, threshold="v > 1", reset="v = 0", refractory=2 * ms, method="rk4")
    synapses = b2.Synapses(cells, cells, on_pre="g += 0.1 * sin(i + 3*j)")
    synapses.connect("i != j")
    synapses.delay = "((i + j) % 4) * ms"
    return run(data["steps"], cells, synapses)


def forced(data: Data) -> Data:
    """A nonlinear equation that reads the time, where each stage of a method matters."""
    cells = b2.NeuronGroup(3, "dv/dt = ((1 + i) * sin(2*pi*50*Hz*t) - v**3) / (5*ms) : 1", threshold="v > 0.5", method=data["method"])
    return run(data["steps"], cells, Hz=Hz)


if __name__ == "__main__":
    given = json.load(sys.stdin)
    b2.defaultclock.dt = given["dt"] * b2.second
    print(json.dumps(globals()[given["model"]](given)))
