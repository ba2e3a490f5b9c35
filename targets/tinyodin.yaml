version: 1
name: tinyodin
family: tinyodin
description: A model of the open tinyODIN core, with 256 event-driven neurons, a linear leak and 4-bit weights.
settings:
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
    description: Bits kept free above the largest potential that calibration saw, in neurons that do not spike.
    min: 0
    max: 8
hardware:
  picojoulesPerOperation: 12.7
sources:
  - "Arithmetic, memories and protocols: the RTL of tinyODIN by C. Frenkel (1865653)."
  - >-
    Energy: Frenkel et al., IEEE TBioCAS 13(1), 2019. It was measured on ODIN in 28 nm, of which tinyODIN is a reduced
    derivative.
