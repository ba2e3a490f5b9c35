version: 1
name: fixed
family: cores
description: A fixed-point simulator of event-driven cores that runs any equations.
settings:
  weightBits:
    value: 16
    description: Bits of a weight, sign included.
    min: 2
    max: 32
    integer: true
    perSignal: true
  stateBits:
    value: 32
    description: Bits of a neuron's variable or a trace, sign included.
    min: 4
    max: 32
    integer: true
    perSignal: true
  rounding:
    value: auto
    description: How results are rounded. auto is nearest for state and stochastic for changes to weights.
    choices: [auto, nearest, zero, floor, stochastic]
  overflow:
    value: saturate
    description: What happens to a value that does not fit. It is counted either way.
    choices: [saturate, wrap]
  headroomBits:
    value: auto
    description: Bits kept free above the largest value that calibration saw.
    choices: [auto]
    min: 0
    max: 16
  tableBits:
    value: 10
    description: A table for exp, sigmoid, sin, log or division has 2^tableBits segments.
    min: 4
    max: 14
    integer: true
  engine:
    value: wasm
    description: Generated WebAssembly, or the plain and slow interpreter.
    choices: [wasm, interpreter]
  threads:
    value: auto
    description: Threads that share a large population, or the samples of a batch. The result is the same on any number.
    choices: [auto]
    min: 1
    max: 64
    integer: true
# Roomy cores, so that what fits in memory fits here. examples/my-chip.yaml shows how to describe a tighter chip.
hardware:
  mesh: { width: 32, height: 32, coresPerTile: 1 }
  core:
    neurons: 131072
    synapseBytes: 67108864
    inputAxons: 16777216
    outputAxons: 16777216
  synapses: { wordBits: 8, runHeaderBits: 16, longestRun: 65536, leastIndexBits: 0 }
  picojoules:
    synapticOperation: 23.6
    firingNeuron: 81
    quietNeuron: 52
    packet: 1.7
    hopEastWest: 3.0
    hopNorthSouth: 4.0
  nanoseconds:
    synapticOperation: 3.5
    firingNeuron: 8.4
    quietNeuron: 5.3
    packet: 2.1
    hopEastWest: 4.1
    hopNorthSouth: 6.5
    barrier: 113
    barrierPerTile: 11.35
sources:
  - >-
    Energy and time of the simulated cores are borrowed from Loihi: Davies et al., IEEE Micro 38(1), 2018, Table 2
    (pre-silicon simulation at 0.75 V, quoted second hand). The limits describe no real chip.
