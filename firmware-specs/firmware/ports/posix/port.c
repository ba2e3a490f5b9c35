/*
 * The firmware as a process. It speaks on standard input and output or, with --pty, on a new pseudo-terminal
 * whose name it prints.
 */
#define _XOPEN_SOURCE 700

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "../../core/board.h"

#ifndef SW_MEMORY_SIZE
#define SW_MEMORY_SIZE (64u << 20)
#endif

static sw_board board;

static void put(uint8_t byte) {
  putchar(byte);
  if (byte == 0) fflush(stdout);
}

/* The other end stays open here too, so that a host can come and go without hanging the terminal up. */
static bool move_to_terminal(void) {
  struct termios mode;
  int master = posix_openpt(O_RDWR | O_NOCTTY);
  if (master < 0 || grantpt(master) != 0 || unlockpt(master) != 0) return false;
  const char *path = ptsname(master);
  int other_end = path ? open(path, O_RDWR | O_NOCTTY) : -1;
  if (other_end < 0 || tcgetattr(other_end, &mode) != 0) return false;
  mode.c_iflag = mode.c_oflag = mode.c_lflag = 0;
  if (tcsetattr(other_end, TCSANOW, &mode) != 0) return false;
  printf("listening on %s\n", path);
  return fflush(stdout) == 0 && dup2(master, STDIN_FILENO) >= 0 && dup2(master, STDOUT_FILENO) >= 0;
}

#ifdef SW_COMPILED
static uint64_t nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (uint64_t)now.tv_sec * 1000000000u + (uint64_t)now.tv_nsec;
}

static void serve(void) {
  sw_board_init(&board, (sw_port){"posix", NULL, 0, put});
  struct pollfd line = {.fd = STDIN_FILENO, .events = POLLIN};
  for (uint64_t next = nanoseconds();;) {
    uint64_t now = nanoseconds(), due = now < next ? 0 : (now - next) / sw_compiled.step_nanoseconds + 1;
    next += due * sw_compiled.step_nanoseconds;
    sw_standalone_run(&board, (uint32_t)due);
    now = nanoseconds();
    uint64_t left = now < next ? next - now : 0;
    /* poll counts milliseconds. A shorter wait is slept. */
    if (poll(&line, 1, board.running ? -1 : (int)(left / 1000000)) <= 0) {
      if (left < 1000000) nanosleep(&(struct timespec){.tv_nsec = (long)left}, NULL);
      continue;
    }
    uint8_t bytes[SW_BUFFER_SIZE];
    ssize_t size = read(STDIN_FILENO, bytes, sizeof bytes);
    if (size <= 0) return;
    for (ssize_t k = 0; k < size; k++) sw_board_receive(&board, bytes[k]);
  }
}
#else
static void serve(void) {
  static uint32_t memory[SW_MEMORY_SIZE / 4];
  sw_board_init(&board, (sw_port){"posix", memory, sizeof memory, put});
  for (int byte; (byte = getchar()) != EOF;) sw_board_receive(&board, (uint8_t)byte);
}
#endif

int main(int count, char **arguments) {
  if (count > 2 || (count == 2 && strcmp(arguments[1], "--pty") != 0)) {
    fprintf(stderr, "usage: %s [--pty]\n", arguments[0]);
    return 2;
  }
  if (count == 2 && !move_to_terminal()) {
    perror("cannot open a pseudo-terminal");
    return 1;
  }
  serve();
  return 0;
}
