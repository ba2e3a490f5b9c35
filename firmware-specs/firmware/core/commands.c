/* `field[k]` is the field with the number k in protocol.proto. */
#include "commands.h"

#define PROTOCOL_VERSION 1u
#define LONGEST_NAME 24u
#define COUNTER_SIZE 8u
#define CRC_PIECE 256u

#ifdef SW_COMPILED
#define INTERPRETS false
#else
#define INTERPRETS true
#endif

typedef sw_status (*handler)(sw_board *board, const sw_message *request, sw_message *reply);

static sw_status on_hello(sw_board *board, const sw_message *request, sw_message *reply) {
  uint32_t name_size = (uint32_t)strlen(board->port.name);
  board->running = false;
  board->receiver.damaged = board->repeated = 0;
  *reply = (sw_message){
      .field = {[1] = PROTOCOL_VERSION,
                [2] = request->field[2],
                [3] = SW_IMAGE_VERSION,
                [4] = board->port.memory_size,
                [5] = SW_BUFFER_SIZE,
                [6] = INTERPRETS ? (UINT32_C(1) << SW_OPERATION_COUNT) - 1 : 0,
                [7] = INTERPRETS ? (UINT32_C(1) << SW_INSTRUCTION_COUNT) - 1 : 0},
      .data = (const uint8_t *)board->port.name,
      .size = name_size < LONGEST_NAME ? name_size : LONGEST_NAME,
  };
  return SW_OK;
}

/* Learning and WRITE change buffers that lie in place, and the checksum shows it. */
static bool is_intact(sw_board *board) {
  if (board->upload.received != board->upload.size) return false;
  uint32_t crc = 0;
  for (uint32_t at = 0; at < board->upload.size; at += CRC_PIECE) {
    uint32_t left = board->upload.size - at;
    crc = sw_crc32(crc, (const uint8_t *)board->port.memory + at, left < CRC_PIECE ? left : CRC_PIECE);
    sw_machine_spend(&board->machine, CRC_PIECE);
  }
  return crc == board->upload.crc;
}

static sw_status on_load(sw_board *board, const sw_message *request, sw_message *reply) {
  uint32_t size = request->field[1], crc = request->field[2];
  if (size == 0 || request->size != SW_HASH_SIZE) return SW_BAD_REQUEST;
  if (size > board->port.memory_size) return SW_TOO_LARGE;
  board->running = false;
  bool same = size == board->upload.size && crc == board->upload.crc &&
              memcmp(request->data, board->upload.hash, SW_HASH_SIZE) == 0;
  reply->field[1] = board->upload.received = same && is_intact(board) ? size : 0;
  board->upload.size = size;
  board->upload.crc = crc;
  memcpy(board->upload.hash, request->data, SW_HASH_SIZE);
  return SW_OK;
}

static sw_status on_upload(sw_board *board, const sw_message *request, sw_message *reply) {
  (void)reply;
  uint32_t offset = request->field[1];
  if (board->upload.size == 0) return SW_NO_IMAGE;
  if (offset != board->upload.received || request->size > board->upload.size - offset) return SW_BAD_REQUEST;
  memcpy((uint8_t *)board->port.memory + offset, request->data, request->size);
  board->upload.received += request->size;
  return SW_OK;
}

static sw_status on_start(sw_board *board, const sw_message *request, sw_message *reply) {
  (void)request, (void)reply;
  sw_image *image = (sw_image *)board->port.memory;
  board->running = false;
#ifndef SW_COMPILED
  if (board->upload.size == 0) return SW_NO_IMAGE;
  if (!is_intact(board)) return SW_BAD_CHECKSUM;
  if (!sw_image_check(image, board->upload.size, board->port.memory_size)) return SW_BAD_IMAGE;
#endif
  sw_machine_start(&board->machine, image);
  board->rows = (sw_rows){.phase = SW_BETWEEN_ROWS};
  board->running = true;
  return SW_OK;
}

/* The number of buffers, from `first` on, that a request's mask covers. */
static uint32_t covered(const sw_board *board, const sw_message *request, uint32_t first) {
  uint32_t count = board->machine.buffer_count, left = first < count ? count - first : 0;
  return left < 8 * request->size ? left : 8 * request->size;
}

static bool is_set(const uint8_t *mask, uint32_t bit) {
  return mask[bit / 8] >> (bit % 8) & 1;
}

static sw_status on_reset(sw_board *board, const sw_message *request, sw_message *reply) {
  (void)reply;
  uint32_t first = request->field[3];
  board->machine.clock = (sw_clock){.seed = request->field[1], .step = request->field[2]};
  board->rows = (sw_rows){.phase = SW_BETWEEN_ROWS};
  for (uint32_t k = 0; k < covered(board, request, first); k++) {
    if (is_set(request->data, k)) sw_machine_reset(&board->machine, first + k);
  }
  return SW_OK;
}

static sw_status on_watch(sw_board *board, const sw_message *request, sw_message *reply) {
  (void)reply;
  uint32_t first = request->field[1];
  for (uint32_t k = 0; k < covered(board, request, first); k++) {
    uint8_t *byte = &board->machine.watched[(first + k) / 8];
    uint32_t bit = 1u << ((first + k) % 8);
    *byte = (uint8_t)(is_set(request->data, k) ? *byte | bit : *byte & ~bit);
  }
  return SW_OK;
}

static sw_status on_step(sw_board *board, const sw_message *request, sw_message *reply) {
  sw_exchange exchange = {
      .input = request->data, .input_size = request->size, .output = board->data, .output_room = SW_DATA_SIZE};
  if (!sw_rows_run(&board->rows, &board->machine, &exchange)) return SW_BAD_REQUEST;
  *reply = (sw_message){
      .field = {[1] = exchange.consumed, [2] = board->machine.clock.step},
      .data = exchange.output,
      .size = exchange.produced,
  };
  return SW_OK;
}

/* The bytes of a cell of the buffer that a READ or WRITE names, or 0 if there is no such buffer. */
static uint32_t width_of(const sw_machine *machine, uint32_t id) {
  return id < machine->buffer_count ? sw_cell_size(&machine->buffers[id]) : 0;
}

static bool has_cells(const sw_machine *machine, uint32_t id, uint32_t offset, uint32_t count) {
  return (uint64_t)offset + count <= machine->buffers[id].length;
}

static sw_status on_read(sw_board *board, const sw_message *request, sw_message *reply) {
  const sw_machine *machine = &board->machine;
  uint32_t id = request->field[1], offset = request->field[2], count = request->field[3], width = width_of(machine, id);
  if (width == 0 || count > SW_DATA_SIZE / width || !has_cells(machine, id, offset, count)) return SW_BAD_REQUEST;
  for (uint32_t k = 0; k < count; k++) {
    int32_t value = sw_machine_get(machine, id, offset + k);
    memcpy(board->data + k * width, &value, width);
  }
  *reply = (sw_message){.data = board->data, .size = count * width};
  return SW_OK;
}

static sw_status on_write(sw_board *board, const sw_message *request, sw_message *reply) {
  (void)reply;
  sw_machine *machine = &board->machine;
  uint32_t id = request->field[1], offset = request->field[2], width = width_of(machine, id);
  if (width == 0 || (machine->buffers[id].flags & SW_INDEX) || request->size % width != 0) return SW_BAD_REQUEST;
  const sw_buffer given = {.flags = machine->buffers[id].flags, .length = request->size / width};
  if (!has_cells(machine, id, offset, given.length)) return SW_BAD_REQUEST;
  for (uint32_t k = 0; k < given.length; k++) {
    if (!sw_machine_set(machine, id, offset + k, sw_cell(request->data, &given, k))) return SW_BAD_REQUEST;
  }
  return SW_OK;
}

static sw_status on_counters(sw_board *board, const sw_message *request, sw_message *reply) {
  uint32_t first = request->field[1], total = board->machine.counter_count;
  if (first > total) return SW_BAD_REQUEST;
  uint32_t count = total - first < SW_DATA_SIZE / COUNTER_SIZE ? total - first : SW_DATA_SIZE / COUNTER_SIZE;
  for (uint32_t k = 0; k < count; k++) {
    uint64_t value = sw_machine_counter(&board->machine, first + k);
    memcpy(board->data + k * COUNTER_SIZE, &value, COUNTER_SIZE);
  }
  *reply = (sw_message){
      .field = {[1] = board->receiver.damaged, [2] = board->repeated},
      .data = board->data,
      .size = count * COUNTER_SIZE,
  };
  return SW_OK;
}

static sw_status on_identify(sw_board *board, const sw_message *request, sw_message *reply) {
  (void)request;
#ifdef SW_COMPILED
  *reply = (sw_message){
      .field = {[1] = sw_compiled.size,
                [2] = sw_compiled.crc,
                [3] = true,
                [4] = board->standalone.steps,
                [5] = board->standalone.missed},
      .data = sw_compiled.hash,
      .size = SW_HASH_SIZE,
  };
#else
  if (board->upload.size == 0 || board->upload.received != board->upload.size) return SW_OK;
  *reply = (sw_message){
      .field = {[1] = board->upload.size, [2] = board->upload.crc}, .data = board->upload.hash, .size = SW_HASH_SIZE};
#endif
  return SW_OK;
}

sw_status sw_execute(sw_board *board, uint8_t command, const uint8_t *bytes, uint32_t size, sw_message *reply) {
  static const handler HANDLERS[SW_COMMAND_COUNT] = {
      on_hello, on_load, on_upload, on_start, on_reset, on_watch, on_step, on_read, on_write, on_counters,
      on_identify,
  };
  sw_message request;
  if (command >= SW_COMMAND_COUNT) return SW_UNKNOWN_COMMAND;
  if (!sw_message_read(&request, bytes, size)) return SW_BAD_REQUEST;
  if (command >= SW_RESET && command <= SW_COUNTERS && !board->running) return SW_NO_IMAGE;
  return HANDLERS[command](board, &request, reply);
}
