// `bluetooth`: the simulator's stand-in does the work, on the host.

#include "rig.h"

// NimBLE's bindings keep the services and their values on the Python heap.
#define ATTRIBUTE_BYTES 2048

MP_REGISTER_ROOT_POINTER(mp_obj_t bluetooth_handler);
MP_REGISTER_ROOT_POINTER(void *bluetooth_attributes);

typedef struct { mp_obj_base_t base; byte length, data[16]; } uuid_t;

static mp_obj_t uuid_new(const mp_obj_type_t *type, size_t count, size_t named_count,
    const mp_obj_t *values) {
    uuid_t *self = mp_obj_malloc(uuid_t, type);
    self->length = mp_obj_is_int(values[0]) ? 2 : 16;
    if (self->length == 2) {
        self->data[0] = mp_obj_get_int(values[0]);
        self->data[1] = mp_obj_get_int(values[0]) >> 8;
    } else {
        const char *text = mp_obj_str_get_str(values[0]);
        for (int at = 15; at >= 0; at--, text += 2) {
            text += *text == '-';
            self->data[at] = unichar_xdigit_value(text[0]) << 4 | unichar_xdigit_value(text[1]);
        }
    }
    return MP_OBJ_FROM_PTR(self);
}

static mp_int_t uuid_buffer(mp_obj_t object, mp_buffer_info_t *buffer, mp_uint_t flags) {
    uuid_t *self = MP_OBJ_TO_PTR(object);
    *buffer = (mp_buffer_info_t) { self->data, self->length, 'B' };
    return flags != MP_BUFFER_READ;
}

static MP_DEFINE_CONST_OBJ_TYPE(uuid_type, MP_QSTR_UUID, MP_TYPE_FLAG_NONE,
    make_new, uuid_new, buffer, uuid_buffer);

mp_obj_t bluetooth_interrupt(mp_obj_t event, mp_obj_t data) {
    mp_obj_t answer = mp_call_function_2_protected(MP_STATE_VM(bluetooth_handler), event, data);
    if (answer == MP_OBJ_NULL) {
        host_ask(MP_QSTR_handler_failed, 0, NULL);
    }
    return answer;
}

static mp_obj_t irq(mp_obj_t self, mp_obj_t handler) {
    MP_STATE_VM(bluetooth_handler) = handler;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(irq_obj, irq);

static mp_obj_t register_services(mp_obj_t self, mp_obj_t services) {
    MP_STATE_VM(bluetooth_attributes) = m_malloc(ATTRIBUTE_BYTES);
    return host_call(MP_QSTR_BLE, MP_QSTR_gatts_register_services, 1, &services, NULL);
}
static MP_DEFINE_CONST_FUN_OBJ_2(register_services_obj, register_services);

FORWARDED(active, MP_QSTR_active);
FORWARDED(config, MP_QSTR_config);
FORWARDED(advertise, MP_QSTR_gap_advertise);
FORWARDED(disconnect, MP_QSTR_gap_disconnect);
FORWARDED(pair, MP_QSTR_gap_pair);
FORWARDED(notify, MP_QSTR_gatts_notify);
FORWARDED(read_value, MP_QSTR_gatts_read);
FORWARDED(set_buffer, MP_QSTR_gatts_set_buffer);
FORWARDED(write_value, MP_QSTR_gatts_write);

static const mp_rom_map_elem_t ble_table[] = {
    { MP_ROM_QSTR(MP_QSTR_active), MP_ROM_PTR(&active_obj) },
    { MP_ROM_QSTR(MP_QSTR_config), MP_ROM_PTR(&config_obj) },
    { MP_ROM_QSTR(MP_QSTR_irq), MP_ROM_PTR(&irq_obj) },
    { MP_ROM_QSTR(MP_QSTR_gap_advertise), MP_ROM_PTR(&advertise_obj) },
    { MP_ROM_QSTR(MP_QSTR_gap_disconnect), MP_ROM_PTR(&disconnect_obj) },
    { MP_ROM_QSTR(MP_QSTR_gap_pair), MP_ROM_PTR(&pair_obj) },
    { MP_ROM_QSTR(MP_QSTR_gatts_register_services), MP_ROM_PTR(&register_services_obj) },
    { MP_ROM_QSTR(MP_QSTR_gatts_read), MP_ROM_PTR(&read_value_obj) },
    { MP_ROM_QSTR(MP_QSTR_gatts_write), MP_ROM_PTR(&write_value_obj) },
    { MP_ROM_QSTR(MP_QSTR_gatts_notify), MP_ROM_PTR(&notify_obj) },
    { MP_ROM_QSTR(MP_QSTR_gatts_set_buffer), MP_ROM_PTR(&set_buffer_obj) },
};
static MP_DEFINE_CONST_DICT(ble_members, ble_table);

static mp_obj_t ble_new(const mp_obj_type_t *type, size_t count, size_t named_count,
    const mp_obj_t *values) {
    return MP_OBJ_FROM_PTR(mp_obj_malloc(mp_obj_base_t, type));
}

static MP_DEFINE_CONST_OBJ_TYPE(ble_type, MP_QSTR_BLE, MP_TYPE_FLAG_NONE,
    make_new, ble_new, locals_dict, &ble_members);

static const mp_rom_map_elem_t module_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_bluetooth) },
    { MP_ROM_QSTR(MP_QSTR_BLE), MP_ROM_PTR(&ble_type) },
    { MP_ROM_QSTR(MP_QSTR_UUID), MP_ROM_PTR(&uuid_type) },
};
static MP_DEFINE_CONST_DICT(module_globals, module_table);
const mp_obj_module_t bluetooth_module = { { &mp_type_module }, (mp_obj_dict_t *)&module_globals };
MP_REGISTER_MODULE(MP_QSTR_bluetooth, bluetooth_module);
