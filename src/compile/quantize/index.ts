import type { Note } from '../../ir/errors.js';
import { withoutDeadCode } from '../kernel.js';
import type { BufferId, Kernel, Operation, Program, Ranges } from '../program.js';
import { namedKernels } from '../watch.js';
import {
  ACCURATE,
  accuracyWarnings,
  arithmeticErrors,
  coarseFactors,
  type Executor,
  excessOver,
  hasUncheckedBranch,
  type SampledKernel,
  sampledKernel,
} from './check.js';
import { IntegerDraft } from './draft.js';
import { assignedConstants } from './exactness.js';
import { chooseFormats, type Formats } from './formats.js';
import { skippingIdleRows } from './idle-rows.js';
import { type KernelContext, translateKernel } from './kernel.js';
import { findLosses, located } from './losses.js';
import { storedInitial } from './scales.js';
import type { QuantizeSettings } from './settings.js';
import { findSlowVariables, type SlowVariable } from './slow-variables.js';

/** Dynamic scaling is slower, so it is taken for a measured error only if it divides that error by this. */
const WORTHWHILE_GAIN = 4;

/** The formats, with 32 bits for the factors of any weight change that the samples show to need them. */
function checkedFormats(program: Program, ranges: Ranges, settings: QuantizeSettings): Formats {
  const chosen = chooseFormats(program, ranges, settings);
  const coarse = [...namedKernels(program)].flatMap(([operation, name]) =>
    operation.kind === 'synapses'
      ? coarseFactors(sampledKernel(program, operation, name, ranges, chosen.formats))
      : [],
  );
  return coarse.length === 0 ? chosen : chooseFormats(program, ranges, settings, coarse);
}

/**
 * A real program as an integer one, whose buffers start with the same ones. With `execute`, each kernel is checked
 * against float on the samples in `ranges`: one that is inaccurate gets dynamic scaling, and if it still is, a warning.
 */
export function quantize(
  program: Program,
  ranges: Ranges,
  settings: QuantizeSettings,
  execute?: Executor,
): Program {
  const { formats, shifts } = checkedFormats(program, ranges, settings);
  let draft = new IntegerDraft(
    program.buffers.map((buffer, id) => ({
      ...buffer,
      format: formats[id],
      initial: buffer.role === 'index' ? buffer.initial : storedInitial(buffer, formats[id]),
    })),
  );
  const warnings: Note[] = [];
  const withResidual = new Set<BufferId>();
  const levels = assignedConstants(program);

  const quantizeKernel = (sampled: SampledKernel, name: string): Kernel => {
    const translate = (scaling: KernelContext['scaling'], slow: SlowVariable[] = []) => {
      const context = { draft: draft.copy(), ranges, settings, levels, scaling, slow };
      return { ...context, ...translateKernel(sampled.operation, name, context) };
    };
    const attempt = (scaling: KernelContext['scaling']) => {
      const translation = translate(scaling);
      const errors = execute
        ? arithmeticErrors(sampled, translation, translation.draft.buffers, execute)
        : [];
      return { translation, errors, excess: excessOver(ACCURATE, errors) };
    };
    let best = attempt('static');
    const isDoubtful = best.translation.coarse || hasUncheckedBranch(sampled);
    if (isDoubtful || best.excess > 1) {
      const dynamic = attempt('dynamic');
      if (
        dynamic.excess * WORTHWHILE_GAIN < best.excess ||
        (isDoubtful && dynamic.excess <= Math.max(best.excess, 1))
      )
        best = dynamic;
    }
    const { slow, notes: stalls } = findSlowVariables(sampled, settings);
    warnings.push(...accuracyWarnings(sampled, best.errors), ...stalls);
    for (const { buffer } of slow) withResidual.add(buffer);
    const chosen = slow.length > 0 ? translate(best.translation.scaling, slow) : best.translation;
    draft = chosen.draft;
    return withoutDeadCode(chosen.kernel);
  };

  const names = namedKernels(program);
  const operations = program.operations.map((operation): Operation => {
    if (operation.kind === 'delay') return operation;
    if (!('kernel' in operation)) return { ...operation, shift: shifts.get(operation) as number };
    const name = names.get(operation) as string;
    return {
      ...operation,
      kernel: quantizeKernel(sampledKernel(program, operation, name, ranges, formats), name),
    };
  });
  const { buffers, counters } = draft;
  const own = [...findLosses(program, formats, ranges, settings, withResidual), ...warnings];
  const notes = [...program.notes, ...own.map((note) => located(program, note))];
  return skippingIdleRows(program, {
    ...program,
    arithmetic: 'integer',
    buffers,
    operations,
    counters,
    notes,
  });
}
