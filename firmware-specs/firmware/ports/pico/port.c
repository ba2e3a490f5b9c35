/* Raspberry Pi Pico: one core of the RP2040 at 125 MHz from the 12 MHz crystal, with UART0 on GP0 (TX) and GP1 (RX). */
#include "../cortex-m/port.h"

#define SSI_CTRLR0 REGISTER(0x18000000u)
#define SSI_CTRLR1 REGISTER(0x18000004u)
#define SSI_SSIENR REGISTER(0x18000008u)
#define SSI_BAUDR REGISTER(0x18000014u)
#define SSI_SPI_CTRLR0 REGISTER(0x180000f4u)
#define CLK_REF_CTRL REGISTER(0x40008030u)
#define CLK_REF_SELECTED REGISTER(0x40008038u)
#define CLK_SYS_CTRL REGISTER(0x4000803cu)
#define CLK_SYS_DIV REGISTER(0x40008040u)
#define CLK_SYS_SELECTED REGISTER(0x40008044u)
#define CLK_PERI_CTRL REGISTER(0x40008048u)
#define RESETS_RESET REGISTER(0x4000c000u)
#define RESETS_DONE REGISTER(0x4000c008u)
#define GPIO0_CTRL REGISTER(0x40014004u)
#define GPIO1_CTRL REGISTER(0x4001400cu)
#define PAD_GPIO1 REGISTER(0x4001c008u)
#define XOSC_CTRL REGISTER(0x40024000u)
#define XOSC_STATUS REGISTER(0x40024004u)
#define XOSC_STARTUP REGISTER(0x4002400cu)
#define PLL_CS REGISTER(0x40028000u)
#define PLL_PWR REGISTER(0x40028004u)
#define PLL_FBDIV_INT REGISTER(0x40028008u)
#define PLL_PRIM REGISTER(0x4002800cu)
#define UART_DR REGISTER(0x40034000u)
#define UART_FR REGISTER(0x40034018u)
#define UART_IBRD REGISTER(0x40034024u)
#define UART_FBRD REGISTER(0x40034028u)
#define UART_LCR_H REGISTER(0x4003402cu)
#define UART_CR REGISTER(0x40034030u)
#define UART_IMSC REGISTER(0x40034038u)
#define SCB_VTOR REGISTER(0xe000ed08u)
#define UART0_IRQ 20u

#define VECTORS 0x10000100u
#define FLASH_CLOCK_DIVIDER 4u                            /* 31 MHz, where the plain read command allows 50 */
#define CTRLR0_READ_WORDS (31u << 16 | 3u << 8)           /* frames of 32 bits, read as from an EEPROM */
#define SPI_PLAIN_READ (0x03u << 24 | 2u << 8 | 6u << 2)  /* command 03h, of 8 bits, and an address of 24 */
#define RESET_IO (1u << 5)
#define RESET_PADS (1u << 8)
#define RESET_PLL_SYS (1u << 12)
#define RESET_UART0 (1u << 22)
#define XOSC_1_TO_15_MHZ 0xaa0u
#define XOSC_ENABLE (0xfabu << 12)
#define XOSC_STABLE (1u << 31)
#define XOSC_DELAY_64_MS 3000u /* in units of 256 cycles, with room for a slow crystal */
#define PLL_LOCK (1u << 31)
#define PLL_POWER_DOWN (1u << 0 | 1u << 5)
#define PLL_DIVIDERS_DOWN (1u << 3)
#define PLL_TIMES_125 125u                /* 12 MHz to 1500 MHz */
#define PLL_BY_6_BY_2 (6u << 16 | 2u << 12) /* and on to 125 MHz */
#define REF_FROM_XOSC 2u
#define SYS_FROM_REF 0u
#define SYS_FROM_PLL 1u
#define DIVIDE_BY_1 (1u << 8)
#define PERI_FROM_SYS_ENABLED (1u << 11)
#define FUNCTION_UART 2u
#define PAD_PULL_DOWN (1u << 2)
#define PAD_PULL_UP (1u << 3)
#define FR_RX_EMPTY (1u << 4)
#define FR_TX_FULL (1u << 5)
#define LCR_8_BITS_FIFOS (3u << 5 | 1u << 4)
#define CR_ENABLED (1u << 9 | 1u << 8 | 1u)
#define IMSC_RX_OR_TIMEOUT (1u << 6 | 1u << 4)

#define CLOCK_HZ 125000000u
/* The UART's divider, in 64ths. */
#define DIVIDER ((4 * CLOCK_HZ + SW_BAUD / 2) / SW_BAUD)

const char port_name[] = "pico";

/*
 * The boot ROM copies this to RAM, checks its CRC and runs it. It maps the flash into memory and starts the firmware.
 * It can call nothing, since flash cannot be read before it is done.
 */
__attribute__((section(".loader"), used, noreturn)) static void second_stage(void) {
  SSI_SSIENR = 0;
  SSI_BAUDR = FLASH_CLOCK_DIVIDER;
  SSI_CTRLR0 = CTRLR0_READ_WORDS;
  SSI_SPI_CTRLR0 = SPI_PLAIN_READ;
  SSI_CTRLR1 = 0;
  SSI_SSIENR = 1;
  SCB_VTOR = VECTORS;
  __asm__ volatile("msr msp, %0\n\tbx %1" : : "r"(REGISTER(VECTORS)), "r"(REGISTER(VECTORS + 4)));
  __builtin_unreachable();
}

static void restart(uint32_t peripherals) {
  RESETS_RESET |= peripherals;
  RESETS_RESET &= ~peripherals;
  while ((RESETS_DONE & peripherals) != peripherals) continue;
}

static void select_system_clock(uint32_t source) {
  CLK_SYS_CTRL = (CLK_SYS_CTRL & ~1u) | source;
  while (CLK_SYS_SELECTED != 1u << source) continue;
}

static void start_clock(void) {
  XOSC_STARTUP = XOSC_DELAY_64_MS;
  XOSC_CTRL = XOSC_ENABLE | XOSC_1_TO_15_MHZ;
  while (!(XOSC_STATUS & XOSC_STABLE)) continue;
  CLK_REF_CTRL = REF_FROM_XOSC;
  while (CLK_REF_SELECTED != 1u << REF_FROM_XOSC) continue;
  /* After a restart the processor may still run from the PLL that is about to be reset. */
  select_system_clock(SYS_FROM_REF);

  restart(RESET_PLL_SYS);
  PLL_CS = 1;
  PLL_FBDIV_INT = PLL_TIMES_125;
  PLL_PWR &= ~PLL_POWER_DOWN;
  while (!(PLL_CS & PLL_LOCK)) continue;
  PLL_PRIM = PLL_BY_6_BY_2;
  PLL_PWR &= ~PLL_DIVIDERS_DOWN;

  /* The auxiliary source, here the PLL, may only be chosen while it is not in use. */
  CLK_SYS_CTRL = SYS_FROM_REF;
  CLK_SYS_DIV = DIVIDE_BY_1;
  select_system_clock(SYS_FROM_PLL);
  CLK_PERI_CTRL = PERI_FROM_SYS_ENABLED;
}

uint32_t port_init(void) {
  start_clock();
  restart(RESET_IO | RESET_PADS | RESET_UART0);
  UART_IBRD = DIVIDER / 64;
  UART_FBRD = DIVIDER % 64;
  /* This write also latches the divider. */
  UART_LCR_H = LCR_8_BITS_FIFOS;
  UART_CR = CR_ENABLED;
  UART_IMSC = IMSC_RX_OR_TIMEOUT;
  /* Without a cable, a line that is pulled down would read as a break. */
  PAD_GPIO1 = (PAD_GPIO1 & ~PAD_PULL_DOWN) | PAD_PULL_UP;
  GPIO0_CTRL = GPIO1_CTRL = FUNCTION_UART;
  return UART0_IRQ;
}

uint32_t port_clock_hz(void) {
  return CLOCK_HZ;
}

void port_put(uint8_t byte) {
  while (UART_FR & FR_TX_FULL) continue;
  UART_DR = byte;
}

/* Emptying the FIFO clears both interrupts. */
bool port_take(uint8_t *byte) {
  if (UART_FR & FR_RX_EMPTY) return false;
  *byte = (uint8_t)UART_DR;
  return true;
}
