# Ten leaky neurons that start out of phase. A gap junction passes a current in proportion to the difference
# between the two potentials, on every step and without any spike.
version: 2
dt: 0.1ms
populations:
  cells:
    shape: 10
    parameters: { drive: 1.05, tau: 10ms }
    variables: { v: i / (n - 1) }
    inputs: [gap]
    equations: dv/dt = (drive - v + gap) / tau
    threshold: v > 1
    reset: v = 0
projections:
  junctions:
    from: cells:v
    to: cells:gap
    connectivity: { kind: sparse, condition: i != j }
    weights: 0.02
    rule:
      deliver: w * (pre.v - post.v)
protocol:
  - { name: run, duration: 500ms }
