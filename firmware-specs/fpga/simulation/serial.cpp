// Runs `top` under Verilator, with its serial port on standard input and output or, with --pty, on a pseudo-terminal.
// The clock stands still while the design waits for input. It ends when standard input does.
#include <fcntl.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <vector>

#include "Vtop.h"
#include "verilated.h"

namespace {

constexpr int CLOCKS_PER_BIT = 4;
constexpr int POWER_ON_CYCLES = 300;
constexpr int FRAME_BITS = 10;

class Board {
 public:
  std::vector<unsigned char> output;

  Board() {
    top.rx = 1;
    for (int cycle = 0; cycle < POWER_ON_CYCLES; cycle++) tick();
  }

  void receive(unsigned char byte) {
    const unsigned bits = 1u << 9 | byte << 1;
    for (int cycle = 0; cycle < FRAME_BITS * CLOCKS_PER_BIT; cycle++) {
      top.rx = bits >> (cycle / CLOCKS_PER_BIT) & 1;
      tick();
    }
    if (byte != 0) return;
    // A zero ends a frame, which the design then executes and answers.
    for (int idle = 0; idle < 2 * CLOCKS_PER_BIT; idle = top.busy_n ? idle + 1 : 0) tick();
  }

 private:
  Vtop top;
  int cycles_into_byte = 0;
  unsigned heard = 0;

  void tick() {
    top.clk = 0;
    top.eval();
    top.clk = 1;
    top.eval();
    if (cycles_into_byte == 0 && top.tx) return;
    if (cycles_into_byte++ % CLOCKS_PER_BIT != CLOCKS_PER_BIT / 2) return;
    heard = heard >> 1 | top.tx << 9;
    if (cycles_into_byte < 9 * CLOCKS_PER_BIT) return;
    output.push_back(static_cast<unsigned char>(heard >> 1));
    cycles_into_byte = 0;
  }
};

int open_terminal() {
  const int terminal = posix_openpt(O_RDWR | O_NOCTTY);
  if (terminal < 0 || grantpt(terminal) != 0 || unlockpt(terminal) != 0) {
    std::perror("cannot open a pseudo-terminal");
    std::exit(1);
  }
  // The other end stays open here too, so that the terminal outlives each host.
  const int other_end = open(ptsname(terminal), O_RDWR | O_NOCTTY);
  termios mode{};
  tcgetattr(other_end, &mode);
  cfmakeraw(&mode);
  tcsetattr(other_end, TCSANOW, &mode);
  std::printf("%s\n", ptsname(terminal));
  std::fflush(stdout);
  return terminal;
}

}  // namespace

int main(int argc, char **) {
  // Registers and SPRAM start with arbitrary contents, so that nothing can rely on them.
  Verilated::randReset(2);
  Verilated::randSeed(1);
  Board board;
  const int input = argc > 1 ? open_terminal() : STDIN_FILENO;
  const int output = argc > 1 ? input : STDOUT_FILENO;
  for (;;) {
    pollfd waiting[] = {{input, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
    if (poll(waiting, 2, -1) < 0) continue;
    if (waiting[0].revents == 0) return 0;
    unsigned char bytes[512];
    const ssize_t count = read(input, bytes, sizeof bytes);
    if (count <= 0) return 0;
    for (ssize_t k = 0; k < count; k++) {
      board.receive(bytes[k]);
      if (!board.output.empty() && write(output, board.output.data(), board.output.size()) < 0) return 1;
      board.output.clear();
    }
  }
}
