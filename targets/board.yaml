version: 1
name: board
extends: fixed
family: board
description: A microcontroller on a serial port, or a virtual one, that runs the arithmetic of fixed bit for bit.
settings:
  baud:
    value: 115200
    description: The speed of the serial port. The firmware has to be built for the same.
    min: 300
    max: 12000000
    integer: true
  timeout:
    value: 5
    description: Seconds without an answer after which the board counts as lost.
    min: 0.01
    max: 3600
  dtr:
    value: auto
    description: The level of DTR and RTS while the port is open. With auto, the system raises them.
    choices: [auto, "on", "off"]
  hupcl:
    value: true
    description: Lower DTR on closing the port. With false, a board that restarts on DTR does so only at the first opening.
  memory:
    value: 122880
    description: Bytes that a network may take when there is no port to ask. The default is the STM32F405's.
    min: 1
    integer: true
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
  linkByteByByte:
    value: false
    description: Deliver every frame one byte at a time.
  virtualMemory:
    value: 4096000
    description: Bytes that the virtual board has for a network. The default is the MPS2-AN386's.
    min: 1024
    max: 1073741824
    integer: true
  virtualBuffer:
    value: 1024
    description: The longest frame that the virtual board takes, in bytes.
    min: 64
    max: 16384
    integer: true
  virtualBoot:
    value: 0
    description: Seconds for which the virtual board, when opened, ignores input after printing a banner.
    min: 0
    max: 3600
  virtualFailure:
    value: none
    description: How the virtual board fails in mid-run.
    choices: [none, reboot, silence, unplug]
  virtualFailureStep:
    value: 100
    description: The steps, over all samples, that the virtual board runs before it fails.
    min: 0
    integer: true
