/*
 * Firmware with a build compiled in runs it from power-on, one step in each period of the model's dt, until a host
 * takes over. Define any of the hooks in a file of your own; each does nothing by default.
 */
#ifndef SW_STANDALONE_H
#define SW_STANDALONE_H

#include <stdint.h>

#include "net.h"

/* Once, before the first step, after the clocks and the UART are set up. It may restore learned weights. */
void sw_setup(net_state *state);

/* Before each step. `input` has NET_INPUTS values, which keep what they held. Return 0 to leave the inputs alone. */
int sw_read_input(int32_t *input);

/* After each step, with NET_OUTPUTS values. */
void sw_write_output(net_state *state, const int32_t *output);

/* On a Cortex-M: any interrupt that you enable, by its number. By default it restarts the board. */
void sw_interrupt(uint32_t irq);

#endif
