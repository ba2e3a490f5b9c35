/* Runs the rows of rows.h through generated C or, with INTERPRETER, an image. Prints the SysTick counts of the steps. */
#include "../../firmware-specs/firmware/ports/cortex-m/port.h"
#include "rows.h"

#define SYST_CSR REGISTER(0xe000e010u)
#define SYST_RVR REGISTER(0xe000e014u)
#define SYST_CVR REGISTER(0xe000e018u)
#define SCB_AIRCR REGISTER(0xe000ed0cu)
#define TICK_MASK 0xffffffu

extern uint32_t stack_top[], bss_start[], bss_end[], arena_start[];
static int32_t output[OUTPUTS];

#ifdef INTERPRETER
#include "../../firmware-specs/firmware/core/machine.h"

static sw_machine machine;

static void ignore(void *context) {
  (void)context;
}

static void start(void) {
  memcpy(arena_start, IMAGE, sizeof IMAGE);
  machine.still_working = ignore;
  sw_machine_start(&machine, (sw_image *)arena_start);
}

static void step(const int32_t *input) {
  for (uint32_t k = 0; k < INPUTS; k++) sw_machine_set(&machine, INPUT_BUFFER, k, input[k]);
  sw_machine_step(&machine);
  for (uint32_t k = 0; k < OUTPUTS; k++) output[k] = sw_machine_get(&machine, OUTPUT_BUFFER, k);
}
#else
#include "net.h"

static void start(void) {
  net_reset((net_state *)arena_start, 0);
}

static void step(const int32_t *input) {
  net_step((net_state *)arena_start, input, output);
}
#endif

static void print(uint32_t value, char after) {
  if (value >= 10) print(value / 10, 0);
  port_put((uint8_t)('0' + value % 10));
  if (after) port_put((uint8_t)after);
}

void on_reset(void) {
  for (volatile uint32_t *word = bss_start; word < bss_end; word++) *word = 0;
  port_init();
  start();
  SYST_RVR = TICK_MASK;
  SYST_CSR = 5;
  uint32_t total = 0, most = 0, spikes = 0;
  for (uint32_t row = 0; row < STEPS; row++) {
    const uint32_t before = SYST_CVR;
    step(ROWS[row]);
    const uint32_t ticks = (before - SYST_CVR) & TICK_MASK;
    total += ticks;
    if (ticks > most) most = ticks;
    for (uint32_t k = 0; k < OUTPUTS; k++) spikes += (uint32_t)output[k];
  }
  print(total, ' ');
  print(most, ' ');
  print(spikes, '\n');
  /* Under -no-reboot, this ends QEMU. */
  SCB_AIRCR = 0x05fa0004u;
  for (;;) continue;
}

__attribute__((section(".vectors"), used)) static const struct {
  uint32_t *stack;
  void (*reset)(void);
} VECTORS = {stack_top, on_reset};
