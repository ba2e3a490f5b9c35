import { Core } from '../../src/backends/chips/tinyodin/core.js';

/*
 * Players of the files that `compile` writes, made from docs/chips.md alone. They run in the chip's own time, all
 * neurons at once, and return each population's spikes as `[step][neuron]` on the model's steps.
 */

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** `update(neurons, heard)` returns a population's spikes; `heard(name, ago)` gives a sender's of an earlier step. */
function play(image, { steps, inputs }, update) {
  const groups = new Map([...image.inputs, ...image.populations].map((group) => [group.name, group]));
  const sent = new Map([...groups.keys()].map((name) => [name, []]));
  for (let now = 0; now < steps + image.latency; now++) {
    const heard = (name, ago) => sent.get(name)[now - ago] ?? [];
    for (const { name, size, start } of image.inputs) {
      if (now >= start)
        sent.get(name)[now] = inputs[name].values.slice((now - start) * size, (now - start + 1) * size);
    }
    for (const neurons of image.chip.neurons) {
      if (image.version > 1 || now >= groups.get(neurons.population).start)
        sent.get(neurons.population)[now] = update(neurons, heard);
    }
  }
  return Object.fromEntries(
    image.populations.map(({ name, start }) => [
      name,
      sent
        .get(name)
        .slice(start, start + steps)
        .flat(),
    ]),
  );
}

function playLoihi(image, sample) {
  const decay = (value, amount) => Math.sign(value) * Math.floor((Math.abs(value) * (4096 - amount)) / 4096);
  return play(image, sample, (neurons, heard) => {
    const { u, v, du, dv, biasMant, biasExp, vthMant, refractory, core } = neurons;
    const arrived = u.map(() => 0);
    for (const projection of image.chip.projections.filter(({ to }) => to === neurons.population)) {
      const { from, delay, start, cores, synapses, targets, mantissas, exponents } = projection;
      for (let pre = 0; pre + 1 < start.length; pre++) {
        for (let axon = start[pre]; axon < start[pre + 1]; axon++) {
          for (let k = synapses[axon]; k < synapses[axon + 1]; k++) {
            const count = heard(from, 1 + delay + (projection.extraDelays?.[k] ?? 0))[pre] ?? 0;
            if (core[targets[k]] === cores[axon])
              arrived[targets[k]] += count * 64 * mantissas[k] * 2 ** exponents[k];
          }
        }
      }
    }
    neurons.held ??= u.map(() => 0);
    return u.map((_, n) => {
      u[n] = decay(u[n], du[n] + 1) + arrived[n];
      v[n] = neurons.held[n]-- > 0 ? 0 : decay(v[n], dv[n]) + u[n] + biasMant[n] * 2 ** biasExp[n];
      if (v[n] <= 64 * vthMant[n]) return 0;
      [v[n], neurons.held[n]] = [0, refractory[n] - 1];
      return 1;
    });
  });
}

function playXylo(image, sample) {
  const word = (value) => clamp(value, -32768, 32767);
  const loss = (value, dash) => (value > 0 ? Math.max(1, value >> dash) : value >> dash);
  return play(image, sample, ({ population, role, isyn, vmem, dashSyn, dashMem, threshold, bias }, heard) => {
    for (const { matrix, from, current, weights } of image.chip.weights.filter(
      ({ to }) => to === population,
    )) {
      for (const [pre, count] of heard(from, matrix === 'input' ? 0 : 1).entries()) {
        const shift = image.chip.shifts[matrix];
        isyn[current] = isyn[current].map((value, n) => word(value + count * (weights[pre][n] << shift)));
      }
    }
    return vmem.map((_, n) => {
      let input = 0;
      for (const [k, current] of isyn.entries()) {
        current[n] -= loss(current[n], dashSyn[k][n]);
        input += current[n];
      }
      vmem[n] = word(vmem[n] + input - loss(vmem[n], dashMem[n]) + bias[n]);
      let spikes = 0;
      for (; vmem[n] >= threshold[n] && spikes < (role === 'hidden' ? 31 : 1); spikes++)
        vmem[n] -= threshold[n];
      return spikes;
    });
  });
}

function playTinyOdin({ populations, chip }, { steps, inputs }) {
  const core = new Core();
  for (const frame of chip.spi) core.spi(Number.parseInt(frame, 16));
  const sent = Object.fromEntries(populations.map(({ name }) => [name, []]));
  const row = (name, step) => {
    if (step < 0) return [];
    return (
      sent[name]?.[step] ??
      inputs[name].values.slice(step * inputs[name].size, (step + 1) * inputs[name].size)
    );
  };
  for (let step = 0; step < steps; step++) {
    const words = [chip.leak, chip.bias]
      .filter((tick) => tick && (step + 1) % tick.every === 0)
      .map(({ event }) => event);
    for (const { from, delay, first } of chip.events) {
      for (const [k, count] of row(from, step - delay).entries()) words.push(...Array(count).fill(first + k));
    }
    const fired = words.flatMap((word) => core.send(word));
    for (const [index, { population, first }] of chip.outputs.entries()) {
      const count = (_, n) => fired.filter((word) => word === first + n).length;
      sent[population].push(Array.from({ length: populations[index].size }, count));
    }
  }
  return Object.fromEntries(Object.entries(sent).map(([name, rows]) => [name, rows.flat()]));
}

export const PLAYERS = { loihi: playLoihi, xylo: playXylo, tinyodin: playTinyOdin };
