/* The commands of protocol.proto. */
#ifndef SW_COMMANDS_H
#define SW_COMMANDS_H

#include "board.h"
#include "message.h"

typedef enum {
  SW_HELLO, SW_LOAD, SW_UPLOAD, SW_START, SW_RESET, SW_WATCH, SW_STEP, SW_READ, SW_WRITE, SW_COUNTERS,
  SW_IDENTIFY, SW_COMMAND_COUNT
} sw_command;

typedef enum {
  SW_OK, SW_BUSY, SW_NO_SESSION, SW_UNKNOWN_COMMAND, SW_BAD_REQUEST, SW_NO_IMAGE, SW_TOO_LARGE,
  SW_BAD_CHECKSUM, SW_BAD_IMAGE
} sw_status;

/* Parses and executes one request. `reply` starts out empty. */
sw_status sw_execute(sw_board *board, uint8_t command, const uint8_t *bytes, uint32_t size, sw_message *reply);

#endif
