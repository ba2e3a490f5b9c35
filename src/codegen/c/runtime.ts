// The small functions that generated code calls. Only those in use are written out.

import { POISSON_MEAN_BITS } from '../../compile/instructions.js';
import { POISSON_PART } from '../../engine/poisson.js';
import { GOLDEN, MIX, RANDOM_BITS } from '../../ir/random.js';
import { hex } from './text.js';

const wrapping = (name: string, operator: string): string => `INLINE int32_t ${name}(int32_t a, int32_t b) {
  return (int32_t)((uint32_t)a ${operator} (uint32_t)b);
}`;

/** Each comes after those that it calls. */
const RUNTIME = {
  wrapping_add: wrapping('wrapping_add', '+'),
  wrapping_sub: wrapping('wrapping_sub', '-'),
  wrapping_mul: wrapping('wrapping_mul', '*'),

  shift_left: `INLINE int32_t shift_left(int32_t value, unsigned by) {
  return (int32_t)((uint32_t)value << by);
}`,

  shift_nearest: `/* A tie goes up. Adding the half first could overflow. */
INLINE int32_t shift_nearest(int32_t value, unsigned by) {
  return (value >> by) + ((value >> (by - 1)) & 1);
}`,

  minimum: `INLINE int32_t minimum(int32_t a, int32_t b) {
  return a < b ? a : b;
}`,

  maximum: `INLINE int32_t maximum(int32_t a, int32_t b) {
  return a > b ? a : b;
}`,

  magnitude: `INLINE int32_t magnitude(int32_t value) {
  return value < 0 ? wrapping_sub(0, value) : value;
}`,

  wide_product: `INLINE int64_t wide_product(int32_t a, int32_t b) {
#ifdef SPLIT_PRODUCTS
  const int32_t a_high = a >> 16, a_low = a & 0xffff, b_high = b >> 16, b_low = b & 0xffff;
  const uint32_t lowest = (uint32_t)a_low * (uint32_t)b_low;
  const int32_t first = a_high * b_low + (int32_t)(lowest >> 16);
  const int32_t second = a_low * b_high + (first & 0xffff);
  const int32_t high = a_high * b_high + (first >> 16) + (second >> 16);
  return (int64_t)((uint64_t)(uint32_t)high << 32 | ((uint32_t)second << 16 | (lowest & 0xffffu)));
#else
  return (int64_t)a * b;
#endif
}`,

  mul_nearest: `/* a * b / 2^by, exact before it is rounded. A tie goes up. */
INLINE int32_t mul_nearest(int32_t a, int32_t b, unsigned by) {
  return (int32_t)((wide_product(a, b) + ((int64_t)1 << (by - 1))) >> by);
}`,

  mul_high: `/* As mul_nearest but quicker, for by from 17 to 32, where |a| <= 2^29 and a * 2^(32 - by) fits a word. */
INLINE int32_t mul_high(int32_t a, int32_t b, unsigned by) {
#ifdef SPLIT_PRODUCTS
  const int32_t a_low = (int16_t)a, a_high = (a - a_low) >> 16;
  int32_t b_high = b >> 16, b_low = b & 0xffff, middle;
  KEEP_IN_REGISTER(b_high);
  KEEP_IN_REGISTER(b_low);
  middle = (a_low * b_low >> 16) + a_high * b_low + a_low * b_high;
  return wrapping_add(shift_left(a_high * b_high, 32 - by), ((middle >> (by - 17)) + 1) >> 1);
#else
  const int64_t exact = (int64_t)shift_left(a, 32 - by) * b;
  return (int32_t)(exact >> 32) + (int32_t)((uint32_t)exact >> 31);
#endif
}`,

  mul_floor: `INLINE int32_t mul_floor(int32_t a, int32_t b, unsigned by) {
  return (int32_t)(wide_product(a, b) >> by);
}`,

  mul_zero: `/* a * b / 2^by, rounded toward zero. */
INLINE int32_t mul_zero(int32_t a, int32_t b, unsigned by) {
  const int64_t exact = wide_product(a, b);
  return (int32_t)(exact < 0 ? -(-exact >> by) : exact >> by);
}`,

  mul_saturating: `/* a * b / 2^by for any by, rounded to nearest and saturated. */
static int32_t mul_saturating(int32_t a, int32_t b, int32_t by) {
  int64_t exact = wide_product(a, b);
  if (by > 0) {
    const unsigned places = by < 62 ? (unsigned)by : 62u;
    exact = (exact + ((int64_t)1 << (places - 1))) >> places;
  } else if (exact >= -INT32_MAX && exact <= INT32_MAX) {
    exact *= (int64_t)1 << (by > -31 ? (unsigned)-by : 31u);
  }
  return exact < -INT32_MAX ? -INT32_MAX : exact > INT32_MAX ? INT32_MAX : (int32_t)exact;
}`,

  saturate: `INLINE int32_t saturate(int32_t value, int32_t limit, uint32_t *overflows) {
  if (!RARELY((uint32_t)value + (uint32_t)limit > 2 * (uint32_t)limit)) return value;
  ++*overflows;
  return value < 0 ? -limit : limit;
}`,

  wrap_around: `INLINE int32_t wrap_around(int32_t value, unsigned bits, uint32_t *overflows) {
  const int32_t kept = shift_left(value, 32 - bits) >> (32 - bits);
  if (kept != value) ++*overflows;
  return kept;
}`,

  leading_zeros: `static int32_t leading_zeros(int32_t value) {
  uint32_t word = (uint32_t)value;
  int32_t zeros = 32;
  for (unsigned half = 16; half > 0; half /= 2) {
    if (word >> half == 0) continue;
    word >>= half;
    zeros -= (int32_t)half;
  }
  return zeros - (int32_t)word;
}`,

  get_bit: `INLINE int32_t get_bit(const uint32_t *words, uint32_t index) {
  return (int32_t)(words[index / 32] >> index % 32 & 1u);
}`,

  set_bit: `INLINE void set_bit(uint32_t *words, uint32_t index) {
  words[index / 32] |= (uint32_t)1 << index % 32;
}`,

  put_bit: `INLINE void put_bit(uint32_t *words, uint32_t index, int32_t bit) {
  if (bit) set_bit(words, index);
  else words[index / 32] &= ~((uint32_t)1 << index % 32);
}`,

  next_bit: `/* The first bit that is set at or after index. If there is none before end, at least end. */
static uint32_t next_bit(const uint32_t *words, uint32_t index, uint32_t end) {
  for (; index < end; index = (index | 31u) + 1) {
    uint32_t rest = words[index / 32] >> index % 32;
    if (rest == 0) continue;
    for (; (rest & 0xfu) == 0; rest >>= 4) index += 4;
    for (; (rest & 1u) == 0; rest >>= 1) index++;
    break;
  }
  return index;
}`,

  unpack: `/* A signed field from words that hold them without gaps, from the lowest bit up. */
INLINE int32_t unpack(const FLASH uint32_t *words, uint32_t index, unsigned bits) {
  const FLASH uint32_t *word = words + index / 32 * bits + index % 32 * bits / 32;
  const unsigned start = (unsigned)(index % 32 * bits % 32);
  uint32_t field = word[0] >> start;
  if (32 % bits != 0 && start + bits > 32) field |= word[1] << (32 - start);
  return (int32_t)(field << (32 - bits)) >> (32 - bits);
}`,

  mix_word: `/* The multipliers are those of the lowbias32 hash, by Chris Wellons (public domain). */
static uint32_t mix_word(uint32_t word) {
  word = (word ^ word >> 16) * ${hex(MIX[0])};
  word = (word ^ word >> 15) * ${hex(MIX[1])};
  return word ^ word >> 16;
}`,

  key_for: `/* Draws are counter-based: a function of the seed, a stream, the step and an index. */
typedef struct {
  uint32_t first, second;
} random_key;

static random_key key_for(uint32_t seed, uint32_t stream, uint32_t step) {
  const uint32_t base = mix_word(mix_word(seed + ${hex(GOLDEN)}) ^ stream);
  random_key key;
  key.first = mix_word(base + step);
  key.second = mix_word(mix_word(base + ${hex(GOLDEN)}) ^ step);
  return key;
}`,

  draw: `/* ${RANDOM_BITS} random bits. */
INLINE int32_t draw(random_key key, uint32_t index) {
  uint32_t word = index * ${hex(GOLDEN)} + key.first;
  word = (word ^ word >> 16) * ${hex(MIX[0])} ^ key.second;
  return (int32_t)((word ^ word >> 15) * ${hex(MIX[1])} >> ${32 - RANDOM_BITS});
}`,

  draw_poisson: `/* Inverts the distribution over its terms mean^k / k!. A large mean is drawn in parts, one for each stream. */
static int32_t draw_poisson(int32_t mean, uint32_t seed, uint32_t stream, uint32_t step, uint32_t index) {
  const uint32_t one = (uint32_t)1 << ${POISSON_MEAN_BITS};
  int32_t count = 0;
  for (; mean > 0; mean -= ${POISSON_PART}) {
    const uint64_t part = (uint64_t)minimum(mean, ${POISSON_PART});
    uint32_t total = 0, term = one, k = 0, drawn;
    for (; term > 0; term = (uint32_t)(term * part >> ${POISSON_MEAN_BITS}) / ++k) total += term;
    drawn = (uint32_t)((uint64_t)draw(key_for(seed, stream++, step), index) * total >> ${RANDOM_BITS});
    for (total = term = one, k = 0; total <= drawn; total += term) term = (uint32_t)(term * part >> ${POISSON_MEAN_BITS}) / ++k;
    count += (int32_t)k;
  }
  return count;
}`,
};

export type RuntimeFunction = keyof typeof RUNTIME;

export const RUNTIME_NAMES = [...(Object.keys(RUNTIME) as RuntimeFunction[]), 'random_key'];

export const FLASH_MACRO = `/* An AVR copies constants to RAM unless they are marked. */
#if defined(__FLASH) && !defined(__STRICT_ANSI__)
#define FLASH __flash
#else
#define FLASH
#endif`;

export const PRELUDE = `/* Hints for GCC and Clang. None changes a result. */
#if defined(__GNUC__) && !defined(__AVR__)
#define INLINE static inline __attribute__((always_inline, unused))
#define OPERATION static __attribute__((noinline))
#define RARELY(condition) __builtin_expect(!!(condition), 0)
#define KEEP_IN_REGISTER(value) __asm__("" : "+r"(value))
#else
#define INLINE static inline
#define OPERATION static
#define RARELY(condition) (condition)
#define KEEP_IN_REGISTER(value) (void)0
#endif
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define UNROLLED
#endif

/* A Cortex-M0 has no 64-bit product, and four products of halves beat its library's. */
#if defined(__ARM_ARCH_6M__) && !defined(SPLIT_PRODUCTS)
#define SPLIT_PRODUCTS
#endif

${FLASH_MACRO}

/* C leaves both to the compiler. Every one that we know of does as is needed here. */
typedef char needs_twos_complement_shifts_and_casts[-2 >> 1 == -1 && (int32_t)UINT32_MAX == -1 ? 1 : -1];`;

/** The definitions of the functions that some code calls, directly or not. */
export function runtimeFor(code: string): string[] {
  const needed: string[] = [];
  for (const [name, definition] of Object.entries(RUNTIME).reverse()) {
    const call = new RegExp(`\\b${name}\\(`);
    if (call.test(code) || needed.some((caller) => call.test(caller))) needed.unshift(definition);
  }
  return needed;
}
