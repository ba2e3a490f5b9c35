/* What a port uses: set up one sw_board, and hand it every byte that arrives. */
#ifndef SW_BOARD_H
#define SW_BOARD_H

#include "frame.h"
#include "rows.h"

/* The most bytes in a message's field 15. With any other fields, its frame fits the buffer. */
#define SW_DATA_SIZE (SW_BUFFER_SIZE - SW_BUFFER_SIZE / 254 - 30)
#define SW_HASH_SIZE 8

typedef struct {
  const char *name; /* cut to 24 bytes */
  uint32_t *memory; /* for the image and its cells */
  uint32_t memory_size;
  sw_put put;       /* sends one byte, and may wait until it can */
} sw_port;

typedef struct {
  sw_port port;
  sw_receiver receiver;

  bool in_session;
  uint16_t sequence;
  uint32_t repeated;
  uint8_t reply[SW_BUFFER_SIZE]; /* kept, to be sent again if the request is */
  uint32_t reply_size;
  uint8_t data[SW_DATA_SIZE];

  struct {
    uint32_t size, crc, received;
    uint8_t hash[SW_HASH_SIZE];
  } upload;
  bool running;
  sw_machine machine;
  sw_rows rows;
  struct {
    uint32_t steps, missed;
  } standalone;
} sw_board;

#ifdef SW_COMPILED
/* The build that is compiled in, with the size and CRC that its image would have. Such a port has no `memory`. */
typedef struct {
  uint32_t size, crc;
  uint8_t hash[SW_HASH_SIZE];
  uint64_t step_nanoseconds;
} sw_compiled_build;

extern const sw_compiled_build sw_compiled;

/* Tells how many periods have begun since the last call. Unless a host has taken over, one step runs for them. */
void sw_standalone_run(sw_board *board, uint32_t periods);
#endif

void sw_board_init(sw_board *board, sw_port port);

/* If the byte ends a request, executes it and sends the reply before returning. Not for interrupt handlers. */
void sw_board_receive(sw_board *board, uint8_t byte);

#endif
