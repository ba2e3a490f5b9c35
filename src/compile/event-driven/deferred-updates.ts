import type { Draft, PendingStore } from '../lower/draft.js';
import { type Node, VARIES } from '../lower/graph.js';
import type { BufferId, DeliverOperation, Gate } from '../program.js';
import type { OuterProduct } from './forms.js';
import { TraceDelivery } from './trace-delivery.js';

/** How far `1 / d` may grow within a block: it is the factor by which rounding errors are magnified. */
const GROWTH = { float32: 16, float64: 1000 };
const LONGEST_BLOCK = 96;

export function blockLength(draft: Draft, decay: number): number {
  const growth = GROWTH[draft.program.arithmetic as 'float32'];
  return Math.min(Math.floor(Math.log(growth) / -Math.log(decay)), LONGEST_BLOCK);
}

/**
 * `W += e x^T` on every step, touching only the rows whose trace jumped. Within a block of steps, `d = a^k`,
 * `x = d z` and `W = W0 + C z^T`, so an update is `C += d e`. At the block's end `C z^T` is folded into `W0`.
 */
export class DeferredUpdates extends TraceDelivery {
  private readonly d = this.scalar('decayed', 1);
  private readonly z = this.perPre('undecayed');
  private readonly c = this.perPost('errors');
  private readonly zJumps = this.perPre('undecayedJumps', 'factor');
  private readonly overlaps = this.perPre('overlaps', 'factor');
  private readonly squares = this.perPre('squares', 'factor');
  /** Whether `C` holds anything. */
  private readonly pending = this.scalar('pending');

  constructor(
    draft: Draft,
    delivery: DeliverOperation,
    decay: number,
    private readonly form: OuterProduct,
  ) {
    super(draft, delivery, decay);
    const post = { buffer: this.c, offset: delivery.target.offset };
    draft.program.buffers[delivery.weights].deferred = { pre: this.z, post, zeroDiagonal: form.zeroDiagonal };
  }

  /** Stands in the place of the pass over all synapses. */
  update(): void {
    const { graph, form, draft } = this;
    const learning = form.update.when as BufferId;
    const [zero, one] = [graph.constant(0), graph.constant(1)];
    const error = graph.apply('mul', graph.constant(form.gain), this.atPost(form.error));
    const plus = (buffer: BufferId, factor: Node): PendingStore => ({
      buffer,
      value: graph.apply('add', graph.load(buffer), graph.apply('mul', error, factor)),
    });
    this.overPost(
      [
        plus(this.c, graph.load(this.d, 'scalar')),
        plus(this.product, this.sumOfOthers(this.squares, learning)),
      ],
      learning,
    );

    const [age, ends, folds] = ['age', 'blockEnds', 'folds'].map((label) => this.scalar(label));
    const older = graph.apply('add', graph.load(age), one);
    const last = graph.apply('le', graph.constant(blockLength(draft, this.decay)), older);
    const pending = graph.apply('max', graph.load(this.pending), graph.load(learning));
    this.scalars([
      { buffer: age, value: graph.apply('select', last, zero, older) },
      { buffer: ends, value: last },
      { buffer: folds, value: graph.apply('select', last, pending, zero) },
      { buffer: this.pending, value: graph.apply('select', last, zero, pending) },
      { buffer: this.d, value: graph.apply('select', last, one, graph.load(this.d)) },
    ]);
    this.changeRows('add', this.z, folds);
    this.overPost([{ buffer: this.c, value: zero }], folds);
    draft.map(
      this.owner,
      this.delivery.topology.pre,
      [{ buffer: this.z, value: graph.load(this.followed) }],
      ends,
    );
  }

  protected override alsoOnce(): PendingStore[] {
    const { graph } = this;
    return [{ buffer: this.d, value: graph.apply('mul', graph.load(this.d), graph.constant(this.decay)) }];
  }

  protected override alsoForPre(jump: Node, followed: Node): PendingStore[] {
    const { graph } = this;
    const z = graph.apply('mul', graph.load(this.z), graph.load(this.fresh, 'scalar'));
    const zJump = graph.apply(
      'mul',
      jump,
      graph.apply('div', graph.constant(1), graph.load(this.d, 'scalar')),
    );
    return [
      { buffer: this.z, value: graph.apply('add', z, zJump) },
      { buffer: this.zJumps, value: zJump },
      { buffer: this.overlaps, value: graph.apply('mul', jump, z) },
      { buffer: this.squares, value: graph.apply('mul', followed, followed) },
    ];
  }

  /** The jumps also pass through `C z^T`. The change in `C z^T` is subtracted from `W0`, so `W` is unchanged. */
  protected override alsoDelivered(): Node {
    this.changeRows('sub', this.zJumps, this.pending, { side: 'pre', buffer: this.jumps });
    return this.graph.apply('mul', this.graph.load(this.c), this.sumOfOthers(this.overlaps, this.pending));
  }

  /** For each postsynaptic neuron, the sum of a presynaptic buffer over the neurons that reach it. */
  private sumOfOthers(values: BufferId, when: BufferId): Node {
    const { graph, owner } = this;
    const target = this.scalar('total');
    const topology = { kind: 'dense', pre: 1, post: this.delivery.topology.pre } as const;
    this.draft.push({ kind: 'sum', owner, topology, values, side: 'pre', target, shift: 0, when });
    const total = graph.load(target, 'scalar');
    return this.form.zeroDiagonal ? graph.apply('sub', total, this.atPost(values)) : total;
  }

  private atPost(buffer: BufferId): Node {
    return this.graph.load(buffer, 'own', -this.delivery.target.offset);
  }

  /** `W0 += rows C^T`, or minus. */
  private changeRows(op: 'add' | 'sub', rows: BufferId, when: BufferId, gate?: Gate): void {
    const { graph, draft, owner } = this;
    const { weights, topology, target } = this.delivery;
    const change = graph.apply('mul', graph.load(rows, 'pre'), graph.load(this.c, 'post', target.offset));
    const [pre, post] = (['pre', 'post'] as const).map((axis) =>
      graph.leaf({ op: 'index', axis }, VARIES[axis]),
    );
    const isSelf = this.form.zeroDiagonal ? graph.apply('eq', pre, post) : graph.constant(0);
    const value = graph.apply(
      'select',
      isSelf,
      graph.constant(0),
      graph.apply(op, graph.load(weights), change),
    );
    const kernel = draft.kernel(owner, [{ buffer: weights, value }], () => undefined);
    draft.push({ kind: 'synapses', owner, topology, gate, kernel, when });
  }
}
