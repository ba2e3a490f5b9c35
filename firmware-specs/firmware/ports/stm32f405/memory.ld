/* SRAM1 and SRAM2 are one block of 128K. The 64K of core-coupled RAM lie apart from it, and stay free. */
MEMORY {
  FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 1024K
  RAM (rw)   : ORIGIN = 0x20000000, LENGTH = DEFINED(compiled) ? 128K : 8K
  ARENA (rw) : ORIGIN = 0x20002000, LENGTH = 120K
}
