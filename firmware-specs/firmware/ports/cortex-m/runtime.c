/* Start-up, the receive queue and the main loop, for any Cortex-M. */
#include "../../core/board.h"
#include "port.h"

#define NVIC_ISER(irq) REGISTER(0xe000e100u + 4 * ((irq) / 32))
#define SCB_AIRCR REGISTER(0xe000ed0cu)
#define AIRCR_SYSTEM_RESET 0x05fa0004u
#define SYST_CSR REGISTER(0xe000e010u)
#define SYST_RVR REGISTER(0xe000e014u)
#define SYST_CVR REGISTER(0xe000e018u)
#define CSR_INTERRUPT_ON_PROCESSOR_CLOCK 7u
#define LONGEST_TICK (UINT32_C(1) << 24)

/* One whole frame, and the slot that tells a full queue from an empty one. */
#define QUEUE_SIZE (SW_BUFFER_SIZE + 1)

/* From sections.ld. */
extern uint32_t stack_top[], data_load[], data_start[], data_end[], bss_start[], bss_end[];
extern uint32_t arena_start[], arena_end[];

static sw_board board;
static volatile uint32_t uart_irq;
static volatile uint8_t queue[QUEUE_SIZE];
static volatile uint32_t queue_in, queue_out;
/* Periods of the model's dt that have begun, and those that have been acted on. A long one takes several ticks. */
static volatile uint32_t periods;
static uint32_t periods_seen, ticks, ticks_in_period;

/* A byte that finds the queue full is dropped. Its frame then fails the CRC, and the host sends it again. */
static void on_receive(void) {
  uint8_t byte;
  while (port_take(&byte)) {
    uint32_t next = (queue_in + 1) % QUEUE_SIZE;
    if (next == queue_out) continue;
    queue[queue_in] = byte;
    queue_in = next;
  }
}

static void on_tick(void) {
  if (++ticks < ticks_in_period) return;
  ticks = 0;
  periods++;
}

/* A masked interrupt still ends WFI, so one that comes just after the test is not slept through. */
static void sleep_while_idle(void) {
  __asm__ volatile("cpsid i" ::: "memory");
  if (queue_out == queue_in && periods == periods_seen) __asm__ volatile("wfi");
  __asm__ volatile("cpsie i\n\tisb" ::: "memory");
}

static void serve_host(void) {
  while (queue_out != queue_in) {
    uint8_t byte = queue[queue_out];
    queue_out = (queue_out + 1) % QUEUE_SIZE;
    sw_board_receive(&board, byte);
  }
}

#ifdef SW_COMPILED
static void start_ticks(void) {
  uint64_t cycles = (sw_compiled.step_nanoseconds * (port_clock_hz() / 1000) + 500000) / 1000000;
  ticks_in_period = (uint32_t)(cycles / LONGEST_TICK) + 1;
  SYST_RVR = (uint32_t)(cycles / ticks_in_period) - 1;
  SYST_CVR = 0;
  SYST_CSR = CSR_INTERRUPT_ON_PROCESSOR_CLOCK;
}

/* The timer rests while a host is in control. The first step comes at once. */
static void run_by_itself(void) {
  static bool is_ticking;
  uint32_t now = periods, due = now - periods_seen;
  periods_seen = now;
  if (board.running) SYST_CSR = 0;
  sw_standalone_run(&board, is_ticking ? due : 1);
  if (!board.running && !is_ticking) start_ticks();
  is_ticking = !board.running;
}
#endif

static uint32_t bytes_between(const uint32_t *start, const uint32_t *end) {
  return (uint32_t)((uintptr_t)end - (uintptr_t)start);
}

void on_reset(void) {
  memcpy(data_start, data_load, bytes_between(data_start, data_end));
  memset(bss_start, 0, bytes_between(bss_start, bss_end));
#ifdef SW_COMPILED
  sw_board_init(&board, (sw_port){port_name, NULL, 0, port_put});
#else
  sw_board_init(&board, (sw_port){port_name, arena_start, bytes_between(arena_start, arena_end), port_put});
#endif
  uart_irq = port_init();
  NVIC_ISER(uart_irq) = UINT32_C(1) << (uart_irq % 32);
  for (;;) {
    serve_host();
#ifdef SW_COMPILED
    run_by_itself();
#endif
    sleep_while_idle();
  }
}

/* Restarting lets the host tell a crash from a broken cable. */
static void on_fault(void) {
  SCB_AIRCR = AIRCR_SYSTEM_RESET;
  for (;;) continue;
}

__attribute__((weak)) void sw_interrupt(uint32_t irq) {
  (void)irq;
  on_fault();
}

/* The first 16 exceptions are the processor's own. */
static void on_interrupt(void) {
  uint32_t exception;
  __asm__ volatile("mrs %0, ipsr" : "=r"(exception));
  if (exception - 16 == uart_irq) on_receive();
  else sw_interrupt(exception - 16);
}

#define TIMES_4(entry) entry, entry, entry, entry
#define TIMES_32(entry) TIMES_4(TIMES_4(entry)), TIMES_4(TIMES_4(entry))

__attribute__((section(".vectors"), used)) static const struct {
  uint32_t *stack;
  void (*exceptions[15])(void);
  void (*interrupts[96])(void);
} VECTORS = {
    stack_top,
    {on_reset, on_fault, TIMES_4(on_fault), TIMES_4(on_fault), TIMES_4(on_fault), on_tick},
    {TIMES_32(on_interrupt), TIMES_32(on_interrupt), TIMES_32(on_interrupt)},
};
