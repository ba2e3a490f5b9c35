/* Arm's MPS2 board with the AN386 image: a Cortex-M4 at 25 MHz, and UART0 of the Cortex-M System Design Kit. */
#include "../cortex-m/port.h"

#define UART_DATA REGISTER(0x40004000u)
#define UART_STATE REGISTER(0x40004004u)
#define UART_CTRL REGISTER(0x40004008u)
#define UART_INTCLEAR REGISTER(0x4000400cu)
#define UART_BAUDDIV REGISTER(0x40004010u)
#define UART_RECEIVE_IRQ 0u

#define STATE_TX_FULL 1u
#define STATE_RX_FULL 2u
#define CTRL_TX 1u
#define CTRL_RX 2u
#define CTRL_RX_INTERRUPT 8u
#define INTERRUPT_RX 2u

#define CLOCK_HZ 25000000u
#define DIVIDER ((CLOCK_HZ + SW_BAUD / 2) / SW_BAUD)
#if DIVIDER < 16
#error "This UART runs at no more than 1562500 baud"
#endif

const char port_name[] = "mps2-an386";

uint32_t port_init(void) {
  UART_BAUDDIV = DIVIDER;
  UART_CTRL = CTRL_TX | CTRL_RX | CTRL_RX_INTERRUPT;
  return UART_RECEIVE_IRQ;
}

uint32_t port_clock_hz(void) {
  return CLOCK_HZ;
}

void port_put(uint8_t byte) {
  while (UART_STATE & STATE_TX_FULL) continue;
  UART_DATA = byte;
}

bool port_take(uint8_t *byte) {
  UART_INTCLEAR = INTERRUPT_RX;
  if (!(UART_STATE & STATE_RX_FULL)) return false;
  *byte = (uint8_t)UART_DATA;
  return true;
}
