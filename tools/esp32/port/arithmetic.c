// What this compiler's library leaves to the ESP8266's ROM.

#include "rig.h"

// The ESP32 divides in one instruction, as this core does. The assembler has no name for it.
#define DIVISION(name, opcode) \
    __asm__ (".text; .align 4; .global " #name "; " #name ": .byte 0x30, 0x22, " #opcode "; ret")

DIVISION(__udivsi3, 0xC2);
DIVISION(__divsi3, 0xD2);
DIVISION(__umodsi3, 0xE2);
DIVISION(__modsi3, 0xF2);

uint64_t __muldi3(uint64_t a, uint64_t b) {
    uint32_t a0 = a & 0xFFFF, a1 = (uint32_t)a >> 16, b0 = b & 0xFFFF, b1 = (uint32_t)b >> 16;
    uint32_t high = a1 * b1 + (uint32_t)(a >> 32) * (uint32_t)b + (uint32_t)(b >> 32) * (uint32_t)a;
    return ((uint64_t)high << 32) + (((uint64_t)(a0 * b1) + a1 * b0) << 16) + a0 * b0;
}

// Long division: a byte at a time where the instruction can do each step, or else a bit.
uint64_t __udivdi3(uint64_t a, uint64_t b) {
    uint64_t rest = 0;
    if (b >> 24) {
        for (int n = 0; n < 64; n++) {
            rest = rest << 1 | a >> 63;
            a = a << 1 | (rest >= b);
            rest -= a & 1 ? b : 0;
        }
        return a;
    }
    for (int n = 0; n < 8; n++) {
        uint32_t part = rest << 8 | a >> 56;
        a = a << 8 | part / (uint32_t)b;
        rest = part % (uint32_t)b;
    }
    return a;
}

uint64_t __umoddi3(uint64_t a, uint64_t b) {
    return a - __udivdi3(a, b) * b;
}

int64_t __divdi3(int64_t a, int64_t b) {
    uint64_t size = __udivdi3(a < 0 ? -a : a, b < 0 ? -b : b);
    return (a < 0) != (b < 0) ? -size : size;
}

// The firmware's one float is the gain in a header, which it only packs and unpacks. So floats are
// converted, as bit patterns and without rounding, and any sum with them ends the run.

#define BIAS_DIFFERENCE (1023 - 127)

uint32_t __floatsisf(int32_t x) {
    uint32_t size = x < 0 ? -x : x, exponent = 127 + 31;
    if (!size) {
        return 0;
    }
    for (; !(size >> 31); size <<= 1) {
        exponent--;
    }
    return (x & 0x80000000) | exponent << 23 | (size >> 8 & 0x7FFFFF);
}

uint64_t __extendsfdf2(uint32_t x) {
    uint64_t size = x << 1 ? ((uint64_t)(x & 0x7FFFFFFF) << 29) + ((uint64_t)BIAS_DIFFERENCE << 52) : 0;
    return (uint64_t)(x >> 31) << 63 | size;
}

uint32_t __truncdfsf2(uint64_t x) {
    uint32_t size = x << 1 ? ((x << 1 >> 1) - ((uint64_t)BIAS_DIFFERENCE << 52)) >> 29 : 0;
    return (uint32_t)(x >> 63) << 31 | size;
}

static void refuse(void) {
    host_ask(MP_QSTR_float_arithmetic_is_not_modelled, 0, NULL);
}

#define REFUSED(name) void name(void) __attribute__((alias("refuse")))

REFUSED(__addsf3);
REFUSED(__subsf3);
REFUSED(__mulsf3);
REFUSED(__floatsidf);
REFUSED(__floatunsisf);
REFUSED(__fixunssfsi);
