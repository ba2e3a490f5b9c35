version: 1
name: xylo
family: xylo
description: A model of SynSense Xylo Audio 2's integer arithmetic and limits, for LIF networks that reset by subtraction.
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
    description: Bits kept free above the largest value that calibration saw.
    min: 0
    max: 8
# A time constant may be off by a factor of up to 1.4, so variables and counts follow float less closely.
tolerances:
  lockstep.error: 0.15
  # The distance between two sets of counts that have a cosine of 0.955.
  free.counts: 0.3
hardware:
  inputs: 16
  hidden: 1000
  readouts: 8
  currents: 2
  fanOut: 64
  # Both currents share one table of 32,000 targets.
  meanFanOut: 32
  hiddenWithInput: 1000
  hiddenWithOutput: 1000
  # One measured network. Estimates scale it by the number of neurons.
  measured: { neurons: 47, nanojoulesPerStep: 93, microwatts: 277 }
sources:
  - "Arithmetic: the source of XyloSim, SynSense's simulator. Nothing here was run against it or the chip."
  - "Limits: the overview of the Xylo family in Rockpool (42cee1c)."
  - >-
    Energy: Pedersen et al., Nature Communications 2024, for a 12-40-7 network on Xylo Audio 2 at 6.25 MHz: 277 µW of
    logic power and 23.8 µJ for 256 steps.
