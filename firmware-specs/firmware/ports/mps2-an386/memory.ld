/* SSRAM1 holds the code. SSRAM2 and SSRAM3 are one block of 4M. */
MEMORY {
  FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 4096K
  RAM (rw)   : ORIGIN = 0x20000000, LENGTH = DEFINED(compiled) ? 4096K : 96K
  ARENA (rw) : ORIGIN = 0x20018000, LENGTH = 4000K
}
