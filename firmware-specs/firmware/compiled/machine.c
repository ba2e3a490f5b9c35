/* In the place of core/machine.c: the network is generated C, and `sw_compiled` describes it to the protocol. */
#include "../core/board.h"
#include "standalone.h"

#include "net_board.h"

static net_state state;
static int32_t input[NET_INPUTS + 1], output[NET_OUTPUTS + 1];
static uint8_t watched[NET_BUFFERS / 8 + 1];
static bool is_standalone;

const sw_compiled_build sw_compiled = NET_COMPILED_BUILD;

__attribute__((weak)) void sw_setup(net_state *network) {
  (void)network;
}

__attribute__((weak)) int sw_read_input(int32_t *values) {
  (void)values;
  return 0;
}

__attribute__((weak)) void sw_write_output(net_state *network, const int32_t *values) {
  (void)network, (void)values;
}

void sw_machine_start(sw_machine *machine, sw_image *image) {
  (void)image;
  is_standalone = false;
  machine->buffers = NET_BUFFER_TABLE;
  machine->buffer_count = NET_BUFFERS;
  /* The last counter is for the inputs of net_step. A host counts those itself. */
  machine->counter_count = NET_COUNTERS - 1;
  machine->watched = watched;
  machine->clock = (sw_clock){0, 0};
  memset(watched, 0, sizeof watched);
  net_reset(&state, 0);
}

int32_t sw_machine_get(const sw_machine *machine, uint32_t id, uint32_t index) {
  (void)machine;
  return net_read(&state, id, index);
}

bool sw_machine_set(sw_machine *machine, uint32_t id, uint32_t index, int32_t value) {
  (void)machine;
  return net_write(&state, id, index, value) != 0;
}

uint64_t sw_machine_counter(const sw_machine *machine, uint32_t counter) {
  (void)machine;
  return state.overflows[counter];
}

void sw_machine_reset(sw_machine *machine, uint32_t id) {
  (void)machine;
  net_reset_buffer(&state, id);
}

void sw_machine_step(sw_machine *machine) {
  state.seed = machine->clock.seed;
  state.step = machine->clock.step++;
  net_advance(&state);
  sw_machine_spend(machine, NET_STEP_WORK);
}

void sw_standalone_run(sw_board *board, uint32_t periods) {
  if (board->running || periods == 0) return;
  if (is_standalone) {
    board->standalone.missed += periods - 1;
  } else {
    is_standalone = true;
    board->standalone.steps = board->standalone.missed = 0;
    memset(input, 0, sizeof input);
    net_reset(&state, NET_SEED);
    sw_setup(&state);
  }
  net_step(&state, sw_read_input(input) ? input : NULL, output);
  sw_write_output(&state, output);
  board->standalone.steps++;
}
