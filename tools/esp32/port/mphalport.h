#pragma once

static inline mp_uint_t mask_interrupts(void) {
    mp_uint_t before;
    __asm__ volatile ("rsil %0, 15" : "=r" (before) :: "memory");
    return before;
}

static inline void restore_interrupts(mp_uint_t before) {
    __asm__ volatile ("wsr %0, ps; rsync" :: "r" (before) : "memory");
}

#define MICROPY_BEGIN_ATOMIC_SECTION() mask_interrupts()
#define MICROPY_END_ATOMIC_SECTION(before) restore_interrupts(before)
