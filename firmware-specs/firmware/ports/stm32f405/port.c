/* STM32F405 at 168 MHz from its internal oscillator, with USART1 on PA9 (TX) and PA10 (RX). */
#include "../cortex-m/port.h"

#define RCC_CR REGISTER(0x40023800u)
#define RCC_PLLCFGR REGISTER(0x40023804u)
#define RCC_CFGR REGISTER(0x40023808u)
#define RCC_AHB1ENR REGISTER(0x40023830u)
#define RCC_APB1ENR REGISTER(0x40023840u)
#define RCC_APB2ENR REGISTER(0x40023844u)
#define PWR_CR REGISTER(0x40007000u)
#define FLASH_ACR REGISTER(0x40023c00u)
#define GPIOA_MODER REGISTER(0x40020000u)
#define GPIOA_OSPEEDR REGISTER(0x40020008u)
#define GPIOA_PUPDR REGISTER(0x4002000cu)
#define GPIOA_AFRH REGISTER(0x40020024u)
#define USART1_SR REGISTER(0x40011000u)
#define USART1_DR REGISTER(0x40011004u)
#define USART1_BRR REGISTER(0x40011008u)
#define USART1_CR1 REGISTER(0x4001100cu)
#define USART1_IRQ 37u

#define CR_PLLON (1u << 24)
#define CR_PLLRDY (1u << 25)
#define PLLCFGR_FIELDS 0x0f437fffu
/* 16 MHz / M 8 * N 168 = 336 MHz. P 2 (written as 0) gives 168 MHz, and Q 7 the 48 MHz that USB would need. */
#define PLLCFGR_168_MHZ (8u | 168u << 6 | 7u << 24)
#define CFGR_SW_PLL 2u
#define CFGR_SWS (3u << 2)
#define CFGR_SWS_PLL (2u << 2)
#define CFGR_APB1_BY_4 (5u << 10)
#define CFGR_APB2_BY_2 (4u << 13)
#define ACR_LATENCY 7u
#define ACR_5_WAIT_STATES 5u /* for 168 MHz at 2.7 V or more */
#define ACR_CACHES (1u << 9 | 1u << 10)
#define AHB1ENR_GPIOA 1u
#define APB1ENR_PWR (1u << 28)
#define PWR_SCALE_1 (1u << 14) /* the core voltage that allows 168 MHz */
#define APB2ENR_USART1 (1u << 4)
#define SR_ORE (1u << 3)
#define SR_RXNE (1u << 5)
#define SR_TXE (1u << 7)
#define CR1_RE (1u << 2)
#define CR1_TE (1u << 3)
#define CR1_RXNEIE (1u << 5)
#define CR1_UE (1u << 13)

#define INTERNAL_HZ 16000000u
#define FAST_APB2_HZ 84000000u
#define TX_PIN 9u
#define RX_PIN 10u
#define MODE_ALTERNATE 2u
#define SPEED_MEDIUM 1u
#define PULL_UP 1u
#define FUNCTION_USART1 7u
#define MOST_POLLS 20000u

const char port_name[] = "stm32f405";

static bool becomes(const volatile uint32_t *reg, uint32_t mask, uint32_t value) {
  for (uint32_t k = 0; k < MOST_POLLS; k++) {
    if ((*reg & mask) == value) return true;
  }
  return false;
}

/* A peripheral needs a few cycles after its clock is switched on, and reading back takes them. */
static void switch_on(volatile uint32_t *reg, uint32_t bit) {
  *reg |= bit;
  (void)*reg;
}

/*
 * Returns the clock of APB2. If the PLL does not lock, as under QEMU, which has no clock tree for this chip,
 * the processor stays at 16 MHz.
 */
static uint32_t start_clock(void) {
  switch_on(&RCC_APB1ENR, APB1ENR_PWR);
  PWR_CR |= PWR_SCALE_1;
  RCC_PLLCFGR = (RCC_PLLCFGR & ~PLLCFGR_FIELDS) | PLLCFGR_168_MHZ;
  RCC_CR |= CR_PLLON;
  if (!becomes(&RCC_CR, CR_PLLRDY, CR_PLLRDY)) return INTERNAL_HZ;
  FLASH_ACR = ACR_CACHES | ACR_5_WAIT_STATES;
  if (!becomes(&FLASH_ACR, ACR_LATENCY, ACR_5_WAIT_STATES)) return INTERNAL_HZ;
  RCC_CFGR = CFGR_APB1_BY_4 | CFGR_APB2_BY_2;
  RCC_CFGR |= CFGR_SW_PLL;
  return becomes(&RCC_CFGR, CFGR_SWS, CFGR_SWS_PLL) ? FAST_APB2_HZ : INTERNAL_HZ / 2;
}

static void set_field(volatile uint32_t *reg, uint32_t index, uint32_t width, uint32_t value) {
  *reg = (*reg & ~(((1u << width) - 1) << (index * width))) | value << (index * width);
}

uint32_t port_init(void) {
  uint32_t hertz = start_clock();
  switch_on(&RCC_AHB1ENR, AHB1ENR_GPIOA);
  switch_on(&RCC_APB2ENR, APB2ENR_USART1);
  for (uint32_t pin = TX_PIN; pin <= RX_PIN; pin++) {
    set_field(&GPIOA_AFRH, pin - 8, 4, FUNCTION_USART1);
    set_field(&GPIOA_OSPEEDR, pin, 2, SPEED_MEDIUM);
    set_field(&GPIOA_PUPDR, pin, 2, PULL_UP);
    set_field(&GPIOA_MODER, pin, 2, MODE_ALTERNATE);
  }
  USART1_BRR = (hertz + SW_BAUD / 2) / SW_BAUD;
  USART1_CR1 = CR1_UE | CR1_TE | CR1_RE | CR1_RXNEIE;
  return USART1_IRQ;
}

uint32_t port_clock_hz(void) {
  return (RCC_CFGR & CFGR_SWS) == CFGR_SWS_PLL ? 2 * FAST_APB2_HZ : INTERNAL_HZ;
}

void port_put(uint8_t byte) {
  while (!(USART1_SR & SR_TXE)) continue;
  USART1_DR = byte;
}

/* An overrun raises the same interrupt, and only a read of SR and then of DR clears it. */
bool port_take(uint8_t *byte) {
  if (!(USART1_SR & (SR_RXNE | SR_ORE))) return false;
  *byte = (uint8_t)USART1_DR;
  return true;
}
