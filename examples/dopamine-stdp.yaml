# After Izhikevich (2007): STDP only leaves an eligibility trace in a synapse, and dopamine turns that into a change
# of weight. Two cues take turns. Only the first is rewarded, 200 ms after it ends, and only its weights grow.
version: 2
dt: 1ms
populations:
  cues: # Neurons 0 to 19 fire for 100 ms at the start of every other second, and 20 to 39 a second later.
    shape: 40
    threshold: "rand() < 60Hz * dt and (index < 20 ? t % 2s < 100ms : (t + 1s) % 2s < 100ms)"
  cells: { shape: 10, model: lif, parameters: { tau: 10ms } }
  dopamine:
    shape: 1
    variables: { level: 0 }
    equations: dlevel/dt = -level / 100ms
    events: [{ name: reward, when: t % 2s == 300ms, do: level += 1 }]
projections:
  synapses:
    from: cues
    to: cells:v
    weights: 0.08 + 0.04 * rand()
    rule:
      parameters: { rate: 0.2Hz, tau_stdp: 20ms, tau_eligibility: 300ms }
      preVariables: { x: 0 }
      postVariables: { y: 0 }
      variables: { eligibility: 0 }
      equations: |
        dx/dt = -x / tau_stdp; dy/dt = -y / tau_stdp
        deligibility/dt = -eligibility / tau_eligibility
        dw/dt = rate * eligibility * dopamine.level
      updates:
        - { on: pre, do: x += 1; eligibility -= 0.5 * y }
        - { on: post, do: y += 1; eligibility += x }
outputs: [cells]
protocol:
  - { name: conditioning, duration: 6s }
