version: 1
name: loihi
family: loihi
description: A model of Intel Loihi's published integer arithmetic and limits, for current-based LIF networks.
settings:
  weightBits:
    value: 8
    description: Bits of a weight's mantissa. Its sign and exponent belong to the synapse format.
    min: 1
    max: 8
    integer: true
  weightExponents:
    value: 3
    description: How many exponents the weights into one population may use. More are finer and take more memory.
    min: 1
    max: 4
    integer: true
  approximateNeurons:
    value: false
    description: Runs the chip's nearest neuron where it lacks the model's, such as another kind of reset, instead of refusing.
  threads:
    value: auto
    description: Threads that share the samples of a batch. The result is the same on any number.
    choices: [auto]
    min: 1
    max: 64
    integer: true
  headroomBits:
    value: 1
    description: Bits kept free above the largest value that calibration saw.
    min: 0
    max: 8
hardware:
  mesh: { width: 8, height: 4, coresPerTile: 4 }
  core:
    neurons: 1024
    synapseBytes: 131072
    inputAxons: 4096
    outputAxons: 4096
    accumulators: 8192
    longestDelay: 62
    decayProfiles: 32
    thresholdProfiles: 16
    synapseFormats: 16
  synapses: { wordBits: 64, runHeaderBits: 10, longestRun: 64, leastIndexBits: 6 }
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
    # From 113 ns for one tile to 465 ns for 32.
    barrier: 113
    barrierPerTile: 11.35
sources:
  - "Arithmetic: the emulators Lava (b6822fb), NengoLoihi (e564f66) and Brian2Loihi (9ac5842; Michaelis et al. 2022)."
  - >-
    Limits of a core: NengoLoihi, which marks the three counts of profiles and formats as unconfirmed. Delays:
    Brian2Loihi. The mesh: the SANA-FE simulator. The count of accumulators has no confirmed source.
  - >-
    Energy and time: Davies et al., IEEE Micro 38(1), 2018, Table 2 (pre-silicon simulation at 0.75 V, quoted second
    hand). The figure for a synaptic operation is a minimum.
