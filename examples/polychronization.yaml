# After Izhikevich (2006): each excitatory synapse has its own delay of 1 to 20 ms, and STDP strengthens those
# whose spikes arrive just before the target fires. Potentials and weights count millivolts.
version: 2
dt: 0.5ms
sources:
  thalamus: { kind: poisson, shape: 500, parameters: { rate: 4Hz } }
populations:
  cortex: # 400 regular-spiking excitatory neurons, then 100 fast-spiking inhibitory ones.
    shape: 500
    model: izhikevich
    parameters: { a: "i < 400 ? 0.02 : 0.1", d: "i < 400 ? 8 : 2" }
projections:
  drive: { from: thalamus, to: cortex:v, connectivity: oneToOne, weights: 20 }
  excitation:
    from: cortex[0:400]
    to: cortex:v
    connectivity: { kind: random, probability: 0.2, autapses: false }
    weights: 6
    delay: 1ms * (1 + floor(20 * rand()))
    rule: { model: pairStdp, parameters: { a_plus: 0.1, a_minus: 0.12, w_max: 10 } }
  inhibition:
    from: cortex[400:]
    to: cortex[0:400]:v
    connectivity: { kind: random, probability: 0.25 }
    weights: -5
    delay: 1ms
protocol:
  - { name: learn, duration: 1s }
