// What the port's files share. The devices themselves are on the host, in tools/esp32/devices.py.
#pragma once

#include "py/mphal.h"
#include "py/runtime.h"

#define NEVER UINT64_MAX

// Sent with every request. The two longest start again from zero each time.
typedef struct {
    uint64_t now_ns, instructions, resting_ns, spinning_ns, allocated_bytes;
    uint32_t collections, longest_turn_us, longest_gap_us;
} meters_t;

// Sent with every reply.
typedef struct {
    uint64_t next_event_ns, pin_levels;
    uint32_t instruction_ps, adc_ns, interrupt_ns, wake_ns, profile_every;
} conditions_t;

extern meters_t meters;
extern conditions_t conditions;

// clock.c. The rig's own instructions, between a pause and its resume, take no time.
void clock_start(void);
void clock_pause(void);
void clock_resume(void);
void clock_spend(uint64_t ns);
void clock_spin(void);
void clock_set_timer(unsigned number, uint64_t period_ns, mp_obj_t callback, mp_obj_t timer);
void clock_feed_watchdog(uint32_t timeout_ms);

// host.c
mp_obj_t host_call(qstr device, qstr method, size_t count, const mp_obj_t *values, mp_map_t *named);
mp_obj_t host_ask(qstr method, size_t count, const mp_obj_t *values);
void host_fill(qstr method, void *buffer, size_t bytes);

// Defines FUNCTION_obj, a method that is carried out by the host's device of its object's type.
#define FORWARDED(function, method) \
    static mp_obj_t function(size_t count, const mp_obj_t *values, mp_map_t *named) { \
        return host_call(mp_obj_get_type(values[0])->name, method, count - 1, values + 1, named); \
    } \
    static MP_DEFINE_CONST_FUN_OBJ_KW(function##_obj, 1, function)

// modbluetooth.c
mp_obj_t bluetooth_interrupt(mp_obj_t event, mp_obj_t data);

// memory.c
void memory_start(void);
void memory_report(void);

// profile.c
void profile_note(uint32_t pc);
void profile_report(void);
