"""Builds a network from `spikewright export --format lava` out of Lava's processes, runs it, and saves the recording."""

from __future__ import annotations

from typing import Any, Dict, List, Tuple

import numpy as np
from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.learning.learning_rule import Loihi2FLearningRule, Loihi3FLearningRule
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.resources import CPU
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from lava.proc.dense.models import PyLearningDenseModelBitApproximate
from lava.proc.dense.process import DelayDense, Dense, LearningDense
from lava.proc.io import sink, source
from lava.proc.lif.process import LIF
from lava.proc.sparse.process import DelaySparse, Sparse
from lava.utils.weightutils import SignMode
from scipy.sparse import csr_matrix
from spikewright_export import Export, Signals, parser, run_samples

#: Larger matrices are stored sparsely.
MOST_DENSE_CELLS = 2**20
MODULATOR_ZERO = 64
TRACE_LIMIT = 127

#: A process, and the neurons of its population or input that it holds.
Part = Tuple[Any, np.ndarray]


class PostTrace(AbstractProcess):
    """A postsynaptic trace. In a three-factor rule, Lava expects the neuron to supply it."""

    def __init__(self, size: int, tau: int, impulse: int) -> None:
        super().__init__(size=size, tau=tau, impulse=impulse)
        self.s_in, self.s_out = InPort(shape=(size,)), OutPort(shape=(size,))


@implements(proc=PostTrace, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class PostTraceModel(PyLoihiProcessModel):
    s_in: PyInPort = LavaPyType(PyInPort.VEC_DENSE, np.int32)
    s_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, np.int32)

    def __init__(self, proc_params: dict) -> None:
        super().__init__(proc_params)
        self.trace = np.zeros(proc_params["size"], np.int32)
        self.random = np.random.default_rng(0)

    def run_spk(self) -> None:
        decayed = self.trace * np.exp(-1 / self.proc_params["tau"])
        rounded = np.floor(decayed) + (self.random.random() < decayed % 1)
        jumps = self.proc_params["impulse"] * (self.s_in.recv() != 0)
        self.trace = np.minimum(rounded + jumps, TRACE_LIMIT).astype(np.int32)
        self.s_out.send(self.trace)


class MaskedLearningModel(PyLearningDenseModelBitApproximate):
    """Keeps missing synapses at 0. Lava's LearningSparse cannot run a rule that reads the weight or the tag."""

    weights: np.ndarray

    def run_lrn(self) -> None:
        super().run_lrn()
        self.weights = self.weights * self.proc_params["mask"]


class Network:
    """The processes of an export, fed with one sample. `parts` has them by the name of a population or input."""

    def __init__(self, export: Export, inputs: Signals, split_decays: bool = False) -> None:
        self.export, self.inputs = export, inputs
        self.parts: Dict[str, List[Part]] = {}
        #: For each connection that learns: its description, its process, and the neurons at its two ends.
        self.plastic: List[Tuple[dict, Any, np.ndarray, np.ndarray]] = []
        for group in export.inputs:
            spikes = export.on_chip_steps(inputs[group["signal"]], group["start"])
            self.parts[group["name"]] = [(source.RingBuffer(data=spikes.T.astype(np.int32)), np.arange(group["size"]))]
        for group in export.populations:
            self.parts[group["name"]] = self.neurons(group, split_decays)
        for connection in export.description["connections"]:
            for sender in self.parts[connection["from"]]:
                for receiver in self.parts[connection["to"]]:
                    self.connect(connection, sender, receiver)

    def lists(self, entry: dict, *keys: str) -> List[np.ndarray]:
        return [self.export.arrays[f"{entry['arrays']}_{key}"] for key in keys]

    def neurons(self, group: dict, split_decays: bool) -> List[Part]:
        du, dv, *rest = self.lists(group, "du", "dv", "bias_mant", "bias_exp", "u", "v")
        profile = du * 4096 + dv if split_decays else np.zeros_like(du)
        parts = []
        for members in (np.flatnonzero(profile == each) for each in np.unique(profile)):
            bias_mant, bias_exp, u, v = (values[members] for values in rest)
            decays = {"du": int(du[members[0]]), "dv": int(dv[members[0]])}
            lif = LIF(shape=members.shape, u=u, v=v, bias_mant=bias_mant, bias_exp=bias_exp, vth=group["vth"], **decays)
            # LIF declares one decay for all neurons, but its CPU model takes one for each.
            for variable, values in ((lif.du, du[members]), (lif.dv, dv[members])):
                if len(np.unique(values)) > 1:
                    variable.shape, variable.init = values.shape, values
            parts.append((lif, members))
        return parts

    def connect(self, connection: dict, sender: Part, receiver: Part) -> None:
        pre, post, mantissa, delay = self.lists(connection, "pre", "post", "mantissa", "delay")
        own = np.isin(pre, sender[1]) & np.isin(post, receiver[1])
        if not own.any():
            return
        places = (np.searchsorted(receiver[1], post[own]), np.searchsorted(sender[1], pre[own]))
        shape = (len(receiver[1]), len(sender[1]))
        dense = "rule" in connection or np.prod(shape) <= MOST_DENSE_CELLS

        def matrix(values: np.ndarray) -> Any:
            sparse = csr_matrix((values[own].astype(int), places), shape=shape)
            return sparse.toarray() if dense else sparse

        # Without message bits, a connection takes several input spikes in a step for one.
        is_input = isinstance(sender[0], source.RingBuffer)
        options = {"weights": matrix(mantissa), "weight_exp": connection["weight_exp"], "num_message_bits": 16 * is_input}
        if "rule" in connection:
            synapses = self.learning(connection, receiver, {**options, "mask": matrix(np.ones_like(pre))})
            self.plastic.append((connection, synapses, sender[1], receiver[1]))
        elif delay[own].any():
            synapses = (DelayDense if dense else DelaySparse)(delays=matrix(delay), **options)
        else:
            synapses = (Dense if dense else Sparse)(**options)
        sender[0].s_out.connect(synapses.s_in)
        synapses.a_out.connect(receiver[0].a_in)

    def learning(self, connection: dict, receiver: Part, options: dict) -> Any:
        rule, (lif, members) = connection["rule"], receiver
        three_factor = bool(rule["modulators"])
        parameters = {key: rule[key] for key in ("dw", "dt") if key in rule}
        supplied = [trace for trace in rule["traces"] if three_factor and trace["register"].startswith("y")]
        for trace in rule["traces"]:
            if trace not in supplied:
                parameters.update({f"{trace['register']}_{key}": trace[key] for key in ("tau", "impulse")})
        low, high = rule["weightRange"]
        sign_mode = SignMode.EXCITATORY if low == 0 else SignMode.INHIBITORY if high == 0 else SignMode.MIXED
        learning_rule = (Loihi3FLearningRule if three_factor else Loihi2FLearningRule)(t_epoch=1, rng_seed=0, **parameters)
        synapses = LearningDense(learning_rule=learning_rule, sign_mode=sign_mode, **options)
        lif.s_out.connect(synapses.s_in_bap)
        for trace in supplied:
            process = PostTrace(len(members), trace["tau"], trace["impulse"])
            lif.s_out.connect(process.s_in)
            process.s_out.connect(getattr(synapses, f"s_in_{trace['register']}"))
        for modulator in rule["modulators"]:
            values = self.third_factor(connection, modulator)[:, members]
            source.RingBuffer(data=values.T).s_out.connect(getattr(synapses, f"s_in_{modulator['register']}"))
        return synapses

    def third_factor(self, connection: dict, modulator: dict) -> np.ndarray:
        """A modulator's register in each of the chip's steps, for each neuron of the receiving population."""
        group = next(group for group in self.export.populations if group["name"] == connection["to"])
        values = self.export.on_chip_steps(self.inputs[modulator["signal"]], group["start"])
        if not modulator["lagged"]:
            values = np.pad(values[1:], ((0, 1), (0, 0)))
        if values.shape[1] not in (1, group["size"]):
            values = np.pad(values, ((0, 0), (modulator["first"], group["size"] - modulator["first"] - values.shape[1])))
        if modulator["averaged"]:
            period = connection["rule"]["period"]
            pieces = np.split(values, range(period, len(values), period))
            values = np.concatenate([piece.cumsum(axis=0) / period for piece in pieces])
        integers = np.clip(np.floor(values * modulator["scale"] + 0.5) + MODULATOR_ZERO, 0, TRACE_LIMIT)
        return np.broadcast_to(integers, (len(values), group["size"])).astype(np.int32)

    def learned_weights(self) -> Signals:
        """By projection, `[receiver, sender]` in the model's units."""
        sizes = {group["name"]: group["size"] for group in self.export.inputs + self.export.populations}
        weights: Signals = {}
        for connection, synapses, senders, receivers in self.plastic:
            shape = (sizes[connection["to"]], sizes[connection["from"]])
            learned = synapses.weights.get() * connection["rule"]["weightUnit"]
            weights.setdefault(connection["projection"], np.zeros(shape))[np.ix_(receivers, senders)] += learned
        return weights


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--split-decays", action="store_true", help="one LIF for each pair of decays, as on a chip")
    arguments.add_argument("--weights", default="weights.npz", help="where to save the weights that the last sample learns")
    options = arguments.parse_args()
    export = Export(__file__)

    def run(inputs: Signals, steps: int) -> Signals:
        network, length = Network(export, inputs, options.split_decays), steps + export.latency
        probes = []
        for group in export.populations:
            for lif, members in network.parts[group["name"]]:
                if "scale" in group:
                    probe = sink.Read(buffer=length)
                    probe.connect_var(lif.v)
                else:
                    probe = sink.RingBuffer(shape=members.shape, buffer=length)
                    lif.s_out.connect(probe.a_in)
                probes.append((group, members, probe))
        models = {PostTrace: PostTraceModel, LearningDense: MaskedLearningModel}
        config = Loihi2SimCfg(select_tag="fixed_pt", exception_proc_model_map=models)
        integers = {group["name"]: np.zeros((length, group["size"]), np.int32) for group in export.populations}
        # Running one process runs all that are connected to it, and a network may have several such pieces.
        running = []
        try:
            for _, _, probe in probes:
                if probe.runtime is None:
                    running.append(probe)
                    probe.run(condition=RunSteps(num_steps=length), run_cfg=config)
            for group, members, probe in probes:
                integers[group["name"]][:, members] = probe.data.get().T
            if network.plastic:
                np.savez(options.weights, **network.learned_weights())
        finally:
            for probe in running:
                probe.stop()
        return {group["signal"]: export.in_model_terms(group, integers[group["name"]]) for group in export.populations}

    run_samples(export, options, run)


if __name__ == "__main__":
    main()
