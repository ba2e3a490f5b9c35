/* What a Cortex-M port supplies to runtime.c, and what it gets from it. */
#ifndef SW_CORTEX_M_PORT_H
#define SW_CORTEX_M_PORT_H

#include <stdbool.h>
#include <stdint.h>

#ifndef SW_BAUD
#define SW_BAUD 115200
#endif

#define REGISTER(address) (*(volatile uint32_t *)(address))

extern const char port_name[];

/* Sets up clocks, pins and the UART. Returns the number of the UART's receive interrupt. */
uint32_t port_init(void);

/* The processor's clock, once port_init has run. Only firmware with a build compiled in asks. */
uint32_t port_clock_hz(void);

/* Sends one byte, after waiting until the UART can take it. */
void port_put(uint8_t byte);

/* Takes a byte if there is one, and clears the request. The interrupt calls it until it returns false. */
bool port_take(uint8_t *byte);

#endif
