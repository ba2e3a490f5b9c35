import { NeuronBlock as LoihiBlock } from '../../src/backends/chips/loihi/core.js';
import { NeuronBlock as XyloBlock } from '../../src/backends/chips/xylo/core.js';
import { parseNpy } from '../../src/formats/data/npy.js';
import { memoryStore } from '../../src/formats/data/store.js';
import { readZip } from '../../src/formats/data/zip.js';
import { freshState } from './chips.js';

/*
 * Runs the files of `export` as the vendors' tools do: every neuron from the chip's step 0 on, all at once, and with
 * nothing but those files. The neurons' arithmetic is tested by itself, against the vendors' recordings.
 */

export async function readNpz(bytes) {
  const members = [...(await readZip(memoryStore(bytes, 'export')))];
  return Object.fromEntries(
    members.map(([name, member]) => [name.slice(0, -4), parseNpy(member.read(), name)]),
  );
}

/** The description, arrays and samples of an export named `net`, and the spikes that it expects. */
export async function exportedFiles({ files }) {
  const description = JSON.parse(files['net.json']);
  const [arrays, samples] = await Promise.all(
    ['net.npz', 'net_samples.npz'].map((name) => readNpz(files[name])),
  );
  const expected = Object.fromEntries(
    description.populations.map(({ signal }) => [signal, [...samples[signal].values]]),
  );
  return { description, arrays, samples, expected };
}

/** `step(inputs)` takes each input's spikes by name, and returns a function that gives a population's. */
function play({ description: { inputs, populations }, samples }, step) {
  const [steps] = samples.steps.values;
  const spikes = Object.fromEntries(populations.map(({ signal }) => [signal, []]));
  for (let now = 0; now < steps + Math.max(...populations.map(({ start }) => start)); now++) {
    const within = (start) => now >= start && now < start + steps;
    const sent = inputs.map(({ name, signal, size, start }) => [
      name,
      within(start)
        ? [...samples[signal].values.subarray((now - start) * size, (now - start + 1) * size)]
        : Array(size).fill(0),
    ]);
    const firedIn = step(Object.fromEntries(sent));
    for (const group of populations) if (within(group.start)) spikes[group.signal].push(...firedIn(group));
  }
  return spikes;
}

export function playRockpool(files) {
  const read = (key) => files.arrays[key].values;
  const layer = (suffix, bias, most) => {
    const [dashSyn, dashMem, threshold] = ['dash_syn', 'dash_mem', 'threshold'].map((key) =>
      read(key + suffix),
    );
    const state = freshState(threshold.length);
    return {
      state,
      block: new XyloBlock({ dashSyn: [dashSyn], dashMem, threshold, bias: read(bias) }, most, state),
    };
  };
  const [hidden, readout] = [layer('', 'bias_hidden', 31), layer('_out', 'bias_out', 1)];
  const receive = ({ block, state }, name, spikes) => {
    const { shape, values } = files.arrays[`weights_${name}`];
    const row = (pre) => state.potential.map((_, n) => (n < shape[1] ? values[pre * shape[1] + n] : 0));
    // Too few rows are the last hidden neurons', and too few columns the first ones'.
    const last = spikes.slice(-shape[0]);
    block.receive(
      { current: 0, shift: read(`weight_shift_${name}`)[0], weights: [...last.keys()].map(row) },
      last,
      31,
    );
  };
  return play(files, (inputs) => {
    receive(hidden, 'in', Object.values(inputs).flat());
    receive(hidden, 'rec', hidden.state.spikes);
    receive(readout, 'out', hidden.state.spikes);
    for (const { block } of [hidden, readout]) block.update();
    return ({ role, neurons }) => neurons.map((n) => ({ hidden, readout })[role].state.spikes[n]);
  });
}

export function playLava(files) {
  const { populations, connections } = files.description;
  const lists = ({ arrays }, keys) => keys.map((key) => files.arrays[`${arrays}_${key}`].values);
  const layers = Object.fromEntries(
    populations.map((group) => {
      const [du, dv, biasMant, biasExp, u, v] = lists(group, ['du', 'dv', 'bias_mant', 'bias_exp', 'u', 'v']);
      const state = { ...freshState(group.size), potential: v.slice(), currents: [u.slice()] };
      const constant = { vthMant: du.map(() => group.vth), refractory: du.map(() => 1) };
      return [
        group.name,
        { state, block: new LoihiBlock({ du, dv, biasMant, biasExp, ...constant }, state) },
      ];
    }),
  );
  const history = [];
  return play(files, (inputs) => {
    for (const connection of connections) {
      const [pre, post, mantissa, delay] = lists(connection, ['pre', 'post', 'mantissa', 'delay']);
      // Lava clears the lowest bit where a process has both signs.
      const mask = mantissa.some((m) => m < 0) && mantissa.some((m) => m > 0) ? ~1 : ~0;
      for (const k of pre.keys()) {
        const count = history.at(-1 - delay[k])?.[connection.from][pre[k]] ?? 0;
        layers[connection.to].block.arrived[post[k]] +=
          count * 64 * (mantissa[k] & mask) * 2 ** connection.weight_exp;
      }
    }
    for (const { block } of Object.values(layers)) block.update();
    const fired = Object.entries(layers).map(([name, { state }]) => [name, [...state.spikes]]);
    history.push({ ...inputs, ...Object.fromEntries(fired) });
    return ({ name }) => layers[name].state.spikes;
  });
}
