// Boots as the ESP32 port does: mount the flash, collect, and run main.py.

#include "py/compile.h"
#include "py/cstack.h"
#include "rig.h"

#define STACK_BYTES (16 * 1024)

extern char stack_top[];

static const char boot[] =
    "import gc, vfs, esp32\n"
    "bdev = esp32.Partition()\n"
    "vfs.mount(bdev, '/')\n";

static void execute(mp_lexer_t *lexer) {
    qstr name = lexer->source_name;
    mp_parse_tree_t tree = mp_parse(lexer, MP_PARSE_FILE_INPUT);
    mp_call_function_0(mp_compile(&tree, name, false));
}

int main(void) {
    mp_cstack_init_with_top(stack_top, STACK_BYTES);
    memory_start();
    mp_init();
    mp_obj_list_append(mp_sys_path, MP_OBJ_NEW_QSTR(MP_QSTR__slash_lib));
    host_ask(MP_QSTR_power_on, 0, NULL);
    clock_start();
    nlr_buf_t handler;
    if (nlr_push(&handler) == 0) {
        execute(mp_lexer_new_from_str_len(MP_QSTR_boot, boot, sizeof boot - 1, 0));
        mp_call_function_0(mp_load_attr(mp_load_global(MP_QSTR_gc), MP_QSTR_collect));
        execute(mp_lexer_new_from_file(qstr_from_str("main.py")));
    } else {
        mp_obj_print_exception(&mp_plat_print, MP_OBJ_FROM_PTR(handler.ret_val));
    }
    nlr_jump_fail(NULL);
}

void nlr_jump_fail(void *error) {
    for (;;) {
        host_ask(MP_QSTR_ended, 0, NULL);
    }
}

uint32_t get_fattime(void) {
    return 0;
}
