// The board's time: instructions, as qemu counts them, plus what the devices are assumed to take.
// Timers interrupt and schedule their callbacks, and waits block or spin, as in the ESP32 port.

#include "rig.h"

#define TIMERS 4
#define RTOS_TICK_NS 10000000
#define READ_CLOCK_NS 1000
#define INTERRUPT_CAUSE 4
#define LONGEST_UNWATCHED 1000000  // instructions, so that the 32-bit counter never laps
// The counter runs at 40 MHz, and `-icount shift=5` makes an instruction 32 ns.
#define COUNTS 32
#define INSTRUCTIONS 25

meters_t meters;
conditions_t conditions;

static struct { uint64_t due_ns, period_ns; } timers[TIMERS];
MP_REGISTER_ROOT_POINTER(mp_obj_t timer_calls[4][2]);

static uint32_t mark, spare, interrupts_before, depth = 1, notifications;
static uint64_t watchdog_ns = NEVER, fed_at_work_ns, profile_at;
static bool events_scheduled;

static uint32_t counter(void) {
    uint32_t count;
    __asm__ volatile ("rsr %0, ccount" : "=r" (count));
    return count;
}

static mp_obj_t deliver_events(mp_obj_t unused) {
    if (mp_obj_is_true(host_ask(MP_QSTR_events, 0, NULL))) {
        clock_pause();
        profile_report();
        memory_report();
    }
    events_scheduled = false;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(deliver_events_obj, deliver_events);

static uint64_t next_due_ns(void) {
    uint64_t due_ns = events_scheduled ? watchdog_ns : MIN(watchdog_ns, conditions.next_event_ns);
    for (int n = 0; n < TIMERS; n++) {
        if (timers[n].period_ns) {
            due_ns = MIN(due_ns, timers[n].due_ns);
        }
    }
    return due_ns;
}

static void fire_what_is_due(void) {
    for (int n = 0; n < TIMERS; n++) {
        while (timers[n].period_ns && timers[n].due_ns <= meters.now_ns) {
            timers[n].due_ns += timers[n].period_ns;
            mp_sched_schedule(MP_STATE_VM(timer_calls)[n][0], MP_STATE_VM(timer_calls)[n][1]);
            notifications++;
            meters.now_ns += conditions.interrupt_ns;
        }
    }
    if (!events_scheduled && conditions.next_event_ns <= meters.now_ns) {
        events_scheduled = mp_sched_schedule(MP_OBJ_FROM_PTR(&deliver_events_obj), mp_const_none);
    }
    if (watchdog_ns <= meters.now_ns) {
        host_ask(MP_QSTR_watchdog, 0, NULL);
    }
}

void clock_pause(void) {
    uint32_t before = mask_interrupts();
    if (depth++ == 0) {
        uint32_t scaled = (counter() - mark) * INSTRUCTIONS + spare;
        spare = scaled % COUNTS;
        meters.instructions += scaled / COUNTS;
        meters.now_ns += (uint64_t)(scaled / COUNTS) * conditions.instruction_ps / 1000;
        interrupts_before = before;
    }
}

void clock_resume(void) {
    if (depth == 1) {
        fire_what_is_due();
        uint64_t due_ns = next_due_ns(), left = conditions.profile_every ?: LONGEST_UNWATCHED;
        if (conditions.profile_every && profile_at > meters.instructions) {
            left = profile_at - meters.instructions;
        }
        if (due_ns != NEVER && due_ns > meters.now_ns) {
            left = MIN(left, (due_ns - meters.now_ns) * 1000 / conditions.instruction_ps);
        }
        uint32_t counts = (uint32_t)left * COUNTS / INSTRUCTIONS + 32;
        mark = counter();
        __asm__ volatile ("wsr %0, ccompare0" :: "r" (mark + counts));
        depth = 0;
        restore_interrupts(interrupts_before);
    } else {
        depth--;
    }
}

void clock_start(void) {
    interrupts_before = mask_interrupts() & ~15;
    clock_resume();
}

void clock_interrupt(uint32_t cause, uint32_t pc) {
    clock_pause();
    if (cause != INTERRUPT_CAUSE) {
        mp_obj_t values[] = { MP_OBJ_NEW_SMALL_INT(cause), MP_OBJ_NEW_SMALL_INT(pc & 0xFFFFFFF) };
        host_ask(MP_QSTR_crash, 2, values);
    }
    if (conditions.profile_every && meters.instructions >= profile_at) {
        profile_at = meters.instructions + conditions.profile_every;
        profile_note(pc);
    }
    clock_resume();
}

void clock_spend(uint64_t ns) {
    meters.now_ns += ns;
}

static void wait_until(uint64_t end_ns, uint64_t *meter) {
    end_ns = MIN(end_ns, next_due_ns());
    if (end_ns > meters.now_ns) {
        *meter += end_ns - meters.now_ns;
        meters.now_ns = end_ns;
    }
    fire_what_is_due();
}

// A loop around `machine.idle()`, without the instructions: the core is awake, but has no work.
void clock_spin(void) {
    clock_pause();
    if (!mp_sched_num_pending()) {
        wait_until(meters.now_ns + RTOS_TICK_NS, &meters.spinning_ns);
    }
    clock_resume();
}

// FreeRTOS's wait for one notification, which every timer's interrupt gives, or for the next tick.
void clock_block(void) {
    clock_pause();
    if (!notifications) {
        wait_until((meters.now_ns / RTOS_TICK_NS + 1) * RTOS_TICK_NS, &meters.resting_ns);
    }
    notifications -= notifications > 0;
    clock_spend(conditions.wake_ns);
    clock_resume();
}

void clock_set_timer(unsigned number, uint64_t period_ns, mp_obj_t callback, mp_obj_t timer) {
    clock_pause();
    timers[number].period_ns = period_ns;
    timers[number].due_ns = meters.now_ns + period_ns;
    MP_STATE_VM(timer_calls)[number][0] = callback;
    MP_STATE_VM(timer_calls)[number][1] = timer;
    clock_resume();
}

// The main loop feeds it once a turn, so the work between two feeds is a turn's.
void clock_feed_watchdog(uint32_t timeout_ms) {
    clock_pause();
    uint64_t work_ns = meters.now_ns - meters.resting_ns - meters.spinning_ns;
    meters.longest_turn_us = MAX(meters.longest_turn_us, (work_ns - fed_at_work_ns) / 1000);
    fed_at_work_ns = work_ns;
    watchdog_ns = meters.now_ns + timeout_ms * 1000000ull;
    clock_resume();
}

static mp_uint_t ticks(uint32_t unit_ns) {
    clock_pause();
    clock_spend(READ_CLOCK_NS);
    mp_uint_t count = meters.now_ns / unit_ns;
    clock_resume();
    return count;
}

mp_uint_t mp_hal_ticks_ms(void) {
    return ticks(1000000);
}

mp_uint_t mp_hal_ticks_us(void) {
    return ticks(1000);
}

mp_uint_t mp_hal_ticks_cpu(void) {
    return meters.instructions;
}

uint64_t mp_hal_time_ns(void) {
    return meters.now_ns;
}

// It blocks while more than a tick is left, and spins for the rest.
static void delay(uint64_t ns) {
    clock_pause();
    uint64_t end_ns = meters.now_ns + ns;
    clock_resume();
    for (bool over = false; !over;) {
        mp_handle_pending(true);
        clock_pause();
        over = meters.now_ns >= end_ns;
        if (meters.now_ns + RTOS_TICK_NS < end_ns) {
            clock_block();
        } else if (!mp_sched_num_pending()) {
            wait_until(end_ns, &meters.spinning_ns);
        }
        clock_resume();
    }
}

void mp_hal_delay_ms(mp_uint_t ms) {
    delay(ms * 1000000ull);
}

void mp_hal_delay_us(mp_uint_t us) {
    delay(us * 1000ull);
}
