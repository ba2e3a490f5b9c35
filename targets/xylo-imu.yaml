version: 1
name: xylo-imu
extends: xylo
description: A model of SynSense Xylo IMU's limits, with the arithmetic and the energy figure of xylo.
hardware:
  hidden: 496
  readouts: 16
  currents: 1
  fanOut: 512
  meanFanOut: 64
  hiddenWithInput: 128
  hiddenWithOutput: 128
  rockpool: syns63300
