/* Drives generated C by commands on standard input: a letter, and then numbers. Each gets one line back. */
#include <stdio.h>
#include <stdlib.h>

#include "net.h"

static int32_t number(void) {
  long long value;
  if (scanf("%lld", &value) != 1) exit(2);
  return (int32_t)value;
}

static uint32_t count(void) {
  return (uint32_t)number();
}

int main(void) {
  /* On the heap, so that the address sanitizer guards both ends of each. */
  net_state *state = malloc(sizeof *state);
  int32_t *input = malloc(NET_INPUTS * sizeof *input), *output = malloc(NET_OUTPUTS * sizeof *output);
  uint8_t *saved = malloc(NET_WEIGHT_BYTES);
  const uint32_t inputs = NET_INPUTS, outputs = NET_OUTPUTS;
  char command;
  while (scanf(" %c", &command) == 1) {
    if (command == 'I') net_reset(state, count());
    if (command == 'N') net_restart(state, count());
    if (command == 'B') net_reset_buffer(state, count());
    if (command == 'A') net_advance(state);
    if (command == 'L') net_set_learning(state, number());
    if (command == 'Z') printf("%zu", sizeof *state);
    if (command == 'K') net_save_weights(state, saved);
    if (command == 'D') saved[count()] ^= 1;
    if (command == 'U') printf("%d", net_restore_weights(state, saved));
    if (command == 'P' || command == 'G') {
      for (uint32_t k = 0; k < NET_WEIGHT_BYTES; k++) {
        if (command == 'P') printf("%d ", saved[k]);
        else saved[k] = (uint8_t)number();
      }
    }
    if (command == 'T') {
      state->seed = count();
      state->step = count();
    }
    if (command == 'C') {
      for (uint32_t k = 0; k < NET_COUNTERS; k++) printf("%lu ", (unsigned long)state->overflows[k]);
    }
    if (command == 'R' || command == 'W') {
      const uint32_t buffer = count(), length = count();
      for (uint32_t k = 0; k < length; k++) {
        if (command == 'R') printf("%ld ", (long)net_read(state, buffer, k));
        else if (!net_write(state, buffer, k, number())) exit(3);
      }
    }
    if (command == 'S' || command == 'H') {
      for (uint32_t k = 0; command == 'S' && k < inputs; k++) input[k] = number();
      net_step(state, command == 'S' ? input : NULL, output);
      for (uint32_t k = 0; k < outputs; k++) printf("%ld ", (long)output[k]);
    }
    putchar('\n');
  }
  free(state), free(input), free(output), free(saved);
  return 0;
}
