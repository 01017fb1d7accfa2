// `machine`, as far as the firmware uses it. What is called for every sample is answered here.

#include "rig.h"

#define ECG_PIN 34
#define HALF_A_CELL_UV 1950000
#define SIGNAL_MS 300000

typedef struct { mp_obj_base_t base; mp_int_t number; } numbered_t;

static mp_obj_t numbered(const mp_obj_type_t *type, mp_int_t number) {
    numbered_t *self = mp_obj_malloc(numbered_t, type);
    self->number = number;
    return MP_OBJ_FROM_PTR(self);
}

static mp_int_t number_of(mp_obj_t self) {
    return ((numbered_t *)MP_OBJ_TO_PTR(self))->number;
}

static mp_obj_t construct(const mp_obj_type_t *type, size_t count, size_t named_count,
    const mp_obj_t *values) {
    mp_map_t named;
    mp_map_init_fixed_table(&named, named_count, values + count);
    return numbered(type, mp_obj_get_int(host_call(type->name, MP_QSTR_create, count, values, &named)));
}

#define DEVICE(name, type_name, ...) \
    static MP_DEFINE_CONST_DICT(name##_members, name##_table); \
    static MP_DEFINE_CONST_OBJ_TYPE(name##_type, type_name, MP_TYPE_FLAG_NONE, \
    locals_dict, &name##_members, __VA_ARGS__)

static mp_obj_t pin_value(size_t count, const mp_obj_t *values) {
    if (count == 1) {
        return MP_OBJ_NEW_SMALL_INT(conditions.pin_levels >> number_of(values[0]) & 1);
    }
    return host_call(MP_QSTR_Pin, MP_QSTR_value, count, values, NULL);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(pin_value_obj, 1, 2, pin_value);

static mp_obj_t pin_call(mp_obj_t self, size_t count, size_t named_count, const mp_obj_t *values) {
    return pin_value(count + 1, (mp_obj_t[]) { self, count ? values[0] : mp_const_none });
}

static mp_obj_t pin_number(mp_unary_op_t operation, mp_obj_t self) {
    return operation == MP_UNARY_OP_INT_MAYBE ? MP_OBJ_NEW_SMALL_INT(number_of(self)) : MP_OBJ_NULL;
}

static const mp_rom_map_elem_t pin_table[] = {
    { MP_ROM_QSTR(MP_QSTR_value), MP_ROM_PTR(&pin_value_obj) },
    { MP_ROM_QSTR(MP_QSTR_IN), MP_ROM_INT(1) },
    { MP_ROM_QSTR(MP_QSTR_PULL_UP), MP_ROM_INT(2) },
    { MP_ROM_QSTR(MP_QSTR_OUT), MP_ROM_INT(3) },
};
DEVICE(pin, MP_QSTR_Pin, make_new, construct, call, pin_call, unary_op, pin_number);

static mp_obj_t timer_init(size_t count, const mp_obj_t *values, mp_map_t *named) {
    static const mp_arg_t allowed[] = {
        { MP_QSTR_period, MP_ARG_KW_ONLY | MP_ARG_REQUIRED | MP_ARG_INT },
        { MP_QSTR_callback, MP_ARG_KW_ONLY | MP_ARG_REQUIRED | MP_ARG_OBJ },
        { MP_QSTR_tick_hz, MP_ARG_KW_ONLY | MP_ARG_INT, { .u_int = 1000 } },
    };
    mp_arg_val_t given[3];
    mp_arg_parse_all(count - 1, values + 1, named, 3, allowed, given);
    uint64_t period_ns = given[0].u_int * 1000000000ull / given[2].u_int;
    clock_set_timer(number_of(values[0]), period_ns, given[1].u_obj, values[0]);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(timer_init_obj, 1, timer_init);

static mp_obj_t timer_deinit(mp_obj_t self) {
    clock_set_timer(number_of(self), 0, mp_const_none, self);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(timer_deinit_obj, timer_deinit);

static const mp_rom_map_elem_t timer_table[] = {
    { MP_ROM_QSTR(MP_QSTR_init), MP_ROM_PTR(&timer_init_obj) },
    { MP_ROM_QSTR(MP_QSTR_deinit), MP_ROM_PTR(&timer_deinit_obj) },
};
DEVICE(timer, MP_QSTR_Timer, make_new, construct);

static mp_obj_t watchdog_feed(mp_obj_t self) {
    clock_feed_watchdog(number_of(self));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(watchdog_feed_obj, watchdog_feed);

static mp_obj_t watchdog_new(const mp_obj_type_t *type, size_t count, size_t named_count,
    const mp_obj_t *values) {
    mp_obj_t self = construct(type, count, named_count, values);
    watchdog_feed(self);
    return self;
}

static const mp_rom_map_elem_t watchdog_table[] = {
    { MP_ROM_QSTR(MP_QSTR_feed), MP_ROM_PTR(&watchdog_feed_obj) },
};
DEVICE(watchdog, MP_QSTR_WDT, make_new, watchdog_new);

static mp_obj_t adc_read_uv(mp_obj_t self) {
    static int16_t millivolts[SIGNAL_MS];
    static uint64_t read_at_ns;
    mp_int_t microvolts = HALF_A_CELL_UV;
    clock_pause();
    if (number_of(self) == ECG_PIN) {
        if (read_at_ns) {
            uint32_t gap_us = (meters.now_ns - read_at_ns) / 1000;
            meters.longest_gap_us = MAX(meters.longest_gap_us, gap_us);
        } else {
            host_fill(MP_QSTR_signal, millivolts, sizeof millivolts);
        }
        read_at_ns = meters.now_ns;
        microvolts = 1000 * millivolts[meters.now_ns / 1000000 % SIGNAL_MS];
    }
    clock_spend(conditions.adc_ns);
    clock_resume();
    return MP_OBJ_NEW_SMALL_INT(microvolts);
}
static MP_DEFINE_CONST_FUN_OBJ_1(adc_read_uv_obj, adc_read_uv);

static const mp_rom_map_elem_t adc_table[] = {
    { MP_ROM_QSTR(MP_QSTR_read_uv), MP_ROM_PTR(&adc_read_uv_obj) },
    { MP_ROM_QSTR(MP_QSTR_ATTN_11DB), MP_ROM_INT(3) },
};
DEVICE(adc, MP_QSTR_ADC, make_new, construct);

FORWARDED(spi_init, MP_QSTR_init);
FORWARDED(spi_read, MP_QSTR_read);
FORWARDED(spi_readinto, MP_QSTR_readinto);
FORWARDED(spi_write, MP_QSTR_write);

static const mp_rom_map_elem_t spi_table[] = {
    { MP_ROM_QSTR(MP_QSTR_init), MP_ROM_PTR(&spi_init_obj) },
    { MP_ROM_QSTR(MP_QSTR_read), MP_ROM_PTR(&spi_read_obj) },
    { MP_ROM_QSTR(MP_QSTR_readinto), MP_ROM_PTR(&spi_readinto_obj) },
    { MP_ROM_QSTR(MP_QSTR_write), MP_ROM_PTR(&spi_write_obj) },
};
DEVICE(spi, MP_QSTR_SPI, make_new, construct);

static mp_obj_t idle(void) {
    clock_spin();
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_0(idle_obj, idle);

#define ASKED(name, method) \
    static mp_obj_t name(size_t count, const mp_obj_t *values) { \
        return host_ask(method, count, values); \
    } \
    static MP_DEFINE_CONST_FUN_OBJ_VAR(name##_obj, 0, name)

ASKED(freq, MP_QSTR_freq);
ASKED(reset, MP_QSTR_reset);
ASKED(reset_cause, MP_QSTR_reset_cause);

static const mp_rom_map_elem_t module_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_machine) },
    { MP_ROM_QSTR(MP_QSTR_ADC), MP_ROM_PTR(&adc_type) },
    { MP_ROM_QSTR(MP_QSTR_Pin), MP_ROM_PTR(&pin_type) },
    { MP_ROM_QSTR(MP_QSTR_SPI), MP_ROM_PTR(&spi_type) },
    { MP_ROM_QSTR(MP_QSTR_Timer), MP_ROM_PTR(&timer_type) },
    { MP_ROM_QSTR(MP_QSTR_WDT), MP_ROM_PTR(&watchdog_type) },
    { MP_ROM_QSTR(MP_QSTR_HARD_RESET), MP_ROM_INT(2) },
    { MP_ROM_QSTR(MP_QSTR_WDT_RESET), MP_ROM_INT(3) },
    { MP_ROM_QSTR(MP_QSTR_freq), MP_ROM_PTR(&freq_obj) },
    { MP_ROM_QSTR(MP_QSTR_idle), MP_ROM_PTR(&idle_obj) },
    { MP_ROM_QSTR(MP_QSTR_reset), MP_ROM_PTR(&reset_obj) },
    { MP_ROM_QSTR(MP_QSTR_reset_cause), MP_ROM_PTR(&reset_cause_obj) },
};
static MP_DEFINE_CONST_DICT(module_globals, module_table);
const mp_obj_module_t machine_module = { { &mp_type_module }, (mp_obj_dict_t *)&module_globals };
MP_REGISTER_MODULE(MP_QSTR_machine, machine_module);
