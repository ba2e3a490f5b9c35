/* Executes an image that sw_image_check has passed. It knows five operations, and no neuron model or rule. */
#ifndef SW_MACHINE_H
#define SW_MACHINE_H

#include "image.h"
#include "random.h"

/* Instructions and synapses between two signs of life. At 50 cycles each, that is 0.8 s at 16 MHz. */
#ifndef SW_WORK_BETWEEN_SIGNS
#define SW_WORK_BETWEEN_SIGNS (1u << 18)
#endif

typedef struct {
  sw_image *image;
  const sw_buffer *buffers;
  uint32_t buffer_count, counter_count;
  uint32_t *counters; /* two words each, the low one first */
  int32_t *registers;
  uint8_t *watched;   /* a bit for each buffer */
  sw_clock clock;
  uint32_t work;
  void (*still_working)(void *context);
  void *context;
} sw_machine;

/* Takes an image, with its cells after it, and gives everything its initial value. */
void sw_machine_start(sw_machine *machine, sw_image *image);

/* A buffer that lies in place stays as it is. */
void sw_machine_reset(sw_machine *machine, uint32_t id);

int32_t sw_machine_get(const sw_machine *machine, uint32_t id, uint32_t index);

/* Returns false if the cell cannot take the value. Only compiled firmware has such cells. */
bool sw_machine_set(sw_machine *machine, uint32_t id, uint32_t index, int32_t value);

uint64_t sw_machine_counter(const sw_machine *machine, uint32_t counter);

/* Counts work, and tells the host that the board is busy when that is due. It needs no image. */
static inline void sw_machine_spend(sw_machine *machine, uint32_t work) {
  machine->work += work + 1;
  if (machine->work < SW_WORK_BETWEEN_SIGNS) return;
  machine->work = 0;
  machine->still_working(machine->context);
}

/* Runs every operation, and advances the clock. */
void sw_machine_step(sw_machine *machine);

#endif
