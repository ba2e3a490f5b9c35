#include "rows.h"

#include "integer.h"
#include "message.h"

enum { END_OF_ROW, SAME_ROW };
#define LONGEST_ENTRY 10u

static void clear_sources(sw_machine *machine) {
  for (uint32_t id = 0; id < machine->buffer_count; id++) {
    if (!(machine->buffers[id].flags & SW_SOURCE)) continue;
    for (uint32_t k = 0; k < machine->buffers[id].length; k++) sw_machine_set(machine, id, k, 0);
  }
}

/* Skips `gap` cells of the sources and sets the next. Returns false if there is none. */
static bool feed(sw_cursor *cursor, sw_machine *machine, uint32_t gap, int32_t value) {
  for (; cursor->buffer < machine->buffer_count; cursor->buffer++, cursor->cell = 0) {
    const sw_buffer *buffer = &machine->buffers[cursor->buffer];
    uint32_t left = buffer->flags & SW_SOURCE ? buffer->length - cursor->cell : 0;
    if (gap < left) {
      cursor->cell += gap + 1;
      return sw_machine_set(machine, cursor->buffer, cursor->cell - 1, value);
    }
    gap -= left;
  }
  return false;
}

/* Writes the next entry of the output row, or its end. Returns the number of bytes. */
static uint32_t report(sw_rows *rows, sw_machine *machine, uint8_t *bytes) {
  sw_cursor *cursor = &rows->cursor;
  for (; cursor->buffer < machine->buffer_count; cursor->buffer++, cursor->cell = 0) {
    if (!(machine->watched[cursor->buffer / 8] >> (cursor->buffer % 8) & 1)) continue;
    const sw_buffer *buffer = &machine->buffers[cursor->buffer];
    for (; cursor->cell < buffer->length; rows->gap++) {
      int32_t value = sw_machine_get(machine, cursor->buffer, cursor->cell++);
      sw_machine_spend(machine, 0);
      if (value == 0) continue;
      uint32_t size = sw_varint_write(bytes, 2 * (rows->gap + 1) + (value != 1));
      rows->gap = 0;
      if (value == 1) return size;
      uint32_t doubled = (uint32_t)value << 1;
      return size + sw_varint_write(bytes + size, value < 0 ? ~doubled : doubled);
    }
  }
  *rows = (sw_rows){.phase = SW_BETWEEN_ROWS};
  return sw_varint_write(bytes, END_OF_ROW);
}

/* Returns false, and consumes nothing, if the input ends within the entry. */
static bool read_entry(sw_exchange *exchange, uint32_t *token, int32_t *value) {
  uint32_t at = exchange->consumed, zigzag = 2;
  if (!sw_varint_read(exchange->input, exchange->input_size, &at, token)) return false;
  bool has_value = *token > SAME_ROW && *token % 2 == 1;
  if (has_value && !sw_varint_read(exchange->input, exchange->input_size, &at, &zigzag)) return false;
  *value = sw_signed(zigzag % 2 == 1 ? ~(zigzag >> 1) : zigzag >> 1);
  exchange->consumed = at;
  return true;
}

bool sw_rows_run(sw_rows *rows, sw_machine *machine, sw_exchange *exchange) {
  for (;;) {
    while (rows->phase == SW_IN_OUTPUT) {
      if (exchange->output_room - exchange->produced < LONGEST_ENTRY) return true;
      exchange->produced += report(rows, machine, exchange->output + exchange->produced);
    }
    uint32_t token;
    int32_t value;
    if (!read_entry(exchange, &token, &value)) return true;
    if (token == SAME_ROW && rows->phase == SW_IN_INPUT) return false;
    if (token != SAME_ROW && rows->phase == SW_BETWEEN_ROWS) clear_sources(machine);
    if (token > SAME_ROW) {
      rows->phase = SW_IN_INPUT;
      if (!feed(&rows->cursor, machine, token / 2 - 1, value)) return false;
    } else {
      sw_machine_step(machine);
      *rows = (sw_rows){.phase = SW_IN_OUTPUT};
    }
  }
}
