import { InputError } from '../../ir/errors.js';
import type { Assessment, Experiment, ExperimentOption, Part } from '../experiment.js';

/** A user's module is plain JavaScript, so what it gives may be anything. */
type Unchecked<Shape> = Partial<Shape> | undefined;

/** The first of the named things that is not of its type. */
function firstMissing(things: Record<string, unknown>, type: 'string' | 'function'): string | undefined {
  return Object.keys(things).find((name) => typeof things[name] !== type);
}

function checkPart(part: Unchecked<Part<unknown>>, place: string): void {
  const { name, simulation, conditions, seeds, assess } = part ?? {};
  const text = firstMissing({ name, 'simulation.name': simulation?.name }, 'string');
  if (text) throw new InputError(`${place} needs a text as its ${text}.`);
  const method = firstMissing({ 'simulation.run': simulation?.run, conditions, seeds, assess }, 'function');
  if (method) throw new InputError(`${place} needs a function as its ${method}.`);
}

/** Checks a module's default export, and fills in the texts and options that it leaves out. */
export function toExperiment(found: Unchecked<Experiment>, name: string, file: string): Experiment {
  const { title = name, paper = '', options = {}, parts } = found ?? {};
  if (!Array.isArray(parts) || parts.length === 0) {
    throw new InputError(`${file}: its default export has no list of parts, so it is no experiment.`);
  }
  for (const [k, part] of parts.entries()) {
    const place = `${file}: parts[${k}]`;
    checkPart(part, place);
    const { simulation } = part;
    const earlier = parts.slice(0, k);
    if (earlier.some((other) => other.name === part.name)) {
      throw new InputError(`${place} is a second part "${part.name}". Give it another name.`);
    }
    if (
      earlier.some(
        (other) => other.simulation.name === simulation.name && other.simulation.run !== simulation.run,
      )
    ) {
      throw new InputError(`${place} has a second simulation "${simulation.name}". Give it another name.`);
    }
  }
  for (const [flag, option] of Object.entries<Unchecked<ExperimentOption<unknown>>>(options)) {
    if (typeof option?.parse !== 'function') {
      throw new InputError(`${file}: options.${flag} needs a function as its parse.`);
    }
  }
  return { title, paper, options, parts };
}

export function checkConditions(conditions: unknown, part: string): unknown[] {
  if (Array.isArray(conditions)) return conditions;
  throw new InputError(
    `conditions() of the part ${part} must return a list. For a single run, return [null].`,
  );
}

export function checkAssessment(found: Unchecked<Assessment>, part: string): Required<Assessment> {
  const { claims, observations = [], charts = [] } = found ?? {};
  if (!Array.isArray(claims) || !claims.every((claim) => typeof claim?.pass === 'boolean')) {
    throw new InputError(
      `assess() of the part ${part} must return { claims }, with a list of what claim(name, measured, low, high) gives.`,
    );
  }
  return { claims, observations, charts };
}
