/* The first 256 bytes of the Pico's 2M of flash are the second-stage loader. The six banks of SRAM are one block. */
MEMORY {
  LOADER (rx) : ORIGIN = 0x10000000, LENGTH = 256
  FLASH (rx)  : ORIGIN = 0x10000100, LENGTH = 2048K - 256
  RAM (rw)    : ORIGIN = 0x20000000, LENGTH = DEFINED(compiled) ? 264K : 8K
  ARENA (rw)  : ORIGIN = 0x20002000, LENGTH = 256K
}

SECTIONS {
  /* The build writes the checksum into the last word. */
  .loader : {
    KEEP(*(.loader))
    . = 252;
    LONG(0)
  } > LOADER
}
