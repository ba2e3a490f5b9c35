/* A port's memory.ld defines FLASH, RAM for the firmware itself, and ARENA for an uploaded network.
   With a build compiled in there is no upload, and RAM covers both. */
ENTRY(on_reset)

STACK_SIZE = 2K;

SECTIONS {
  .text : {
    KEEP(*(.vectors))
    *(.text*)
    *(.rodata*)
  } > FLASH
  .ARM.exidx : { *(.ARM.exidx*) } > FLASH

  /* The stack comes first, so that an overflow faults instead of changing data. */
  .stack (NOLOAD) : ALIGN(8) {
    . += STACK_SIZE;
    stack_top = .;
  } > RAM

  .data : ALIGN(4) {
    data_start = .;
    *(.data*)
    . = ALIGN(4);
    data_end = .;
  } > RAM AT > FLASH
  data_load = LOADADDR(.data);

  .bss (NOLOAD) : ALIGN(4) {
    bss_start = .;
    *(.bss*)
    *(COMMON)
    . = ALIGN(4);
    bss_end = .;
  } > RAM AT > RAM

  arena_start = ORIGIN(ARENA);
  arena_end = ORIGIN(ARENA) + LENGTH(ARENA);
}
