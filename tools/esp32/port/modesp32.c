// `esp32`: the flash's partition, and ESP-IDF's heap.

#include "rig.h"

FORWARDED(readblocks, MP_QSTR_readblocks);
FORWARDED(writeblocks, MP_QSTR_writeblocks);
FORWARDED(ioctl, MP_QSTR_ioctl);

static const mp_rom_map_elem_t partition_table[] = {
    { MP_ROM_QSTR(MP_QSTR_readblocks), MP_ROM_PTR(&readblocks_obj) },
    { MP_ROM_QSTR(MP_QSTR_writeblocks), MP_ROM_PTR(&writeblocks_obj) },
    { MP_ROM_QSTR(MP_QSTR_ioctl), MP_ROM_PTR(&ioctl_obj) },
};
static MP_DEFINE_CONST_DICT(partition_members, partition_table);

static mp_obj_t partition_new(const mp_obj_type_t *type, size_t count, size_t named_count,
    const mp_obj_t *values) {
    return MP_OBJ_FROM_PTR(mp_obj_malloc(mp_obj_base_t, type));
}

static MP_DEFINE_CONST_OBJ_TYPE(partition_type, MP_QSTR_Partition, MP_TYPE_FLAG_NONE,
    make_new, partition_new, locals_dict, &partition_members);

static mp_obj_t idf_heap_info(mp_obj_t capabilities) {
    return host_ask(MP_QSTR_idf_heap_info, 1, &capabilities);
}
static MP_DEFINE_CONST_FUN_OBJ_1(idf_heap_info_obj, idf_heap_info);

static const mp_rom_map_elem_t module_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_esp32) },
    { MP_ROM_QSTR(MP_QSTR_Partition), MP_ROM_PTR(&partition_type) },
    { MP_ROM_QSTR(MP_QSTR_idf_heap_info), MP_ROM_PTR(&idf_heap_info_obj) },
    { MP_ROM_QSTR(MP_QSTR_HEAP_DATA), MP_ROM_INT(4) },
};
static MP_DEFINE_CONST_DICT(module_globals, module_table);
const mp_obj_module_t esp32_module = { { &mp_type_module }, (mp_obj_dict_t *)&module_globals };
MP_REGISTER_MODULE(MP_QSTR_esp32, esp32_module);
