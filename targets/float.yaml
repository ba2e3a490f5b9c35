version: 1
name: float
family: float
description: 64-bit floating point, the reference for every other target.
settings:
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
  eventDriven:
    value: true
    description: Deliver decaying traces, and learn from them, at the cost of their spikes. Equal up to rounding.
hardware:
  arithmetic: float64
