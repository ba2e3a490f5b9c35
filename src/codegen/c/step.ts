// What a host would do around each step: the protocol, the inputs, the network's own sources and the outputs.

import type { Format, Program } from '../../compile/program.js';
import { forEachEvent } from '../../ir/trace.js';
import type { Playback, Port, Ports } from '../ports.js';
import type { Storage } from './storage.js';
import { block, comment, flatten, indent, type Lines, loop, plus } from './text.js';

/** Each port with its first place in the array of inputs or outputs. */
export function placed(program: Program, ports: Port[]): (Port & { first: number; length: number })[] {
  let end = 0;
  return ports.map((port) => {
    const { length } = program.buffers[port.buffer];
    end += length;
    return { ...port, first: end - length, length };
  });
}

function protocol(storage: Storage, { schedule }: Ports, name: string): Lines {
  const steps = [...new Set(schedule.map(({ step }) => step))];
  // Long protocols repeat a few patterns.
  const tables = new Map<string, string>();
  const writesAt = (step: number): Lines =>
    schedule
      .filter((write) => write.step === step)
      .map(({ buffer, values }) => {
        const about = `${storage.program.buffers[buffer].name}, as the protocol sets it`;
        const key = values.join();
        if (!tables.has(key))
          tables.set(
            key,
            storage
              .table(storage.names.claim(`${storage.nameOf(buffer)} at ${step}`), about, values)
              .get('n'),
          );
        return loop('n', values.length, `${name}_write(state, ${buffer}, n, ${tables.get(key)});`);
      });
  return (
    steps.length > 0 &&
    block(
      'switch (state->step)',
      steps.map((step) => [`case ${step}:`, indent([writesAt(step), 'break;'])]),
      'default:',
      indent('break;'),
    )
  );
}

function playback(storage: Storage, { buffer, trace, loop: repeats }: Playback, name: string): Lines {
  const [label, about] = [storage.nameOf(buffer), storage.program.buffers[buffer].name];
  const table = (part: string, values: ArrayLike<number>) =>
    storage.table(storage.names.claim(`${label} ${part}`), `${about}: ${part}`, values);
  const write = (index: string, value: string): string =>
    `${name}_write(state, ${buffer}, ${index}, ${value});`;
  const { steps, size } = trace;
  if (trace.kind === 'dense' && steps > 0) {
    const cell = table('values', trace.values).get(
      `state->step${repeats ? ` % ${steps}` : ''} * ${size} + n`,
    );
    return loop('n', size, write('n', repeats ? cell : `state->step < ${steps} ? ${cell} : 0`));
  }
  const events: [steps: number[], neurons: number[], values: number[]] = [[], [], []];
  forEachEvent(trace, (...event) => {
    for (const [part, value] of event.entries()) events[part].push(value);
  });
  const count = events[0].length;
  const clearing = loop('n', size, write('n', '0'));
  if (count === 0) return clearing;
  const [when, neuron, value] = (['steps', 'neurons', 'values'] as const).map((part, k) =>
    table(part, events[k]),
  );
  return [
    clearing,
    comment('Bisects to the first event of this step.'),
    block(
      `for (uint32_t k = 0, n = ${count}; k < ${count}; k++)`,
      block(
        'while (k < n)',
        'const uint32_t x = k + (n - k) / 2;',
        `if (${when.get('x')} < (int32_t)state->step) k = x + 1;`,
        'else n = x;',
      ),
      `if (k == ${count} || ${when.get('k')} != (int32_t)state->step) break;`,
      write(`(uint32_t)${neuron.get('k')}`, value.get('k')),
    ),
  ];
}

function inputs(storage: Storage, ports: Ports, keepsDeliveries: boolean): Lines {
  const { program } = storage;
  return placed(program, ports.inputs).map(({ buffer, first, length }) => {
    const { limit } = program.buffers[buffer].format as Format;
    return loop(
      'n',
      length,
      `const int32_t value = saturate(input[${plus('n', first)}], ${limit}, &state->overflows[${program.counters.length}]);`,
      keepsDeliveries && `if (${storage.get(buffer, 'n')} != value) state->input_changed = 1;`,
      storage.set(buffer, 'n', 'value'),
    );
  });
}

export function stepFunction(storage: Storage, ports: Ports, name: string, keepsDeliveries: boolean): Lines {
  const outputs = placed(storage.program, ports.outputs).map(({ buffer, first, length }) =>
    loop('n', length, `output[${plus('n', first)}] = ${storage.get(buffer, 'n')};`),
  );
  const given = (pointer: string, body: Lines): Lines =>
    flatten(body).length > 0 ? block(`if (${pointer})`, body) : `(void)${pointer};`;
  return block(
    `void ${name}_step(${name}_state *state, const int32_t *input, int32_t *output)`,
    protocol(storage, ports, name),
    given('input', inputs(storage, ports, keepsDeliveries)),
    ports.playbacks.map((source) => playback(storage, source, name)),
    `${name}_advance(state);`,
    given('output', outputs),
  );
}
