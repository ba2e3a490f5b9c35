version: 1
name: xylo-audio3
extends: xylo
description: A model of SynSense Xylo Audio 3's limits, with the arithmetic and the energy figure of xylo.
hardware:
  hidden: 992
  readouts: 32
  # The chip has two currents, but Rockpool programs only the first.
  currents: 1
  fanOut: 1024
  meanFanOut: 32
  hiddenWithInput: 128
  hiddenWithOutput: 128
  rockpool: syns65302
