version: 1
name: fpga
extends: fixed
family: fpga
description: A core generated for the network, on an iCEBreaker FPGA board or simulated, that equals fixed bit for bit.
settings:
  datapaths:
    value: true
    description: Give neurons a pipeline of their own where there is room. With false they run as microcode, which is slower.
  baud:
    value: 1000000
    description: The speed of the serial port. The bitstream has to be built for the same.
    min: 300
    max: 12000000
    integer: true
  timeout:
    value: 5
    description: Seconds without an answer after which the board counts as lost.
    min: 0.01
    max: 3600
  linkCorrupt:
    value: 0
    description: The share of frames, in each direction and on any port, that get a bit flipped.
    min: 0
    max: 1
  linkDrop:
    value: 0
    description: The share of frames that are lost.
    min: 0
    max: 1
  linkDuplicate:
    value: 0
    description: The share of frames that arrive twice.
    min: 0
    max: 1
hardware:
  board:
    name: icebreaker
    device: up5k
    package: sg48
    clockHz: 12000000
    pins: { clk: 35, rx: 6, tx: 9, busy_n: 11 }
    logicCells: 5280
    blockRams: 30
    sprams: 4
    dsps: 8
    flash: iceprog
sources:
  - The pins and the clock are from github.com/amaranth-lang/amaranth-boards (icebreaker.py), and the sizes from nextpnr-ice40.
