// Counts which Python function, and which of the VM's addresses, the interrupts find running.

#include "py/bc.h"
#include "py/objfun.h"
#include "rig.h"

#define FUNCTIONS 512
#define ADDRESSES (1 << 18)  // in words from the start of RAM; those beyond are native code
#define RAM 0x60000000

static mp_code_state_t *running;
static struct { qstr file, name; uint32_t count; } functions[FUNCTIONS];
static uint32_t addresses[ADDRESSES];

mp_vm_return_kind_t __real_mp_execute_bytecode(mp_code_state_t *state, volatile mp_obj_t thrown);

mp_vm_return_kind_t __wrap_mp_execute_bytecode(mp_code_state_t *state, mp_obj_t thrown) {
    mp_code_state_t *caller = running;
    running = state;
    mp_vm_return_kind_t kind = __real_mp_execute_bytecode(state, thrown);
    running = caller;
    return kind;
}

void profile_note(uint32_t pc) {
    addresses[MIN((pc - RAM) / 4, ADDRESSES - 1)]++;
    if (running) {
        qstr file = running->fun_bc->context->constants.qstr_table[0];
        qstr name = mp_obj_fun_get_name(MP_OBJ_FROM_PTR(running->fun_bc));
        for (int n = 0; n < FUNCTIONS; n++) {
            if (!functions[n].count || (functions[n].file == file && functions[n].name == name)) {
                functions[n].file = file;
                functions[n].name = name;
                functions[n].count++;
                return;
            }
        }
    }
}

void profile_report(void) {
    for (int n = 0; n < FUNCTIONS && functions[n].count; n++) {
        mp_obj_t values[] = {
            MP_OBJ_NEW_QSTR(functions[n].file),
            MP_OBJ_NEW_QSTR(functions[n].name),
            MP_OBJ_NEW_SMALL_INT(functions[n].count),
        };
        host_ask(MP_QSTR_function_count, 3, values);
    }
    for (int n = 0; n < ADDRESSES; n++) {
        if (addresses[n]) {
            mp_obj_t values[] = { MP_OBJ_NEW_SMALL_INT(4 * n), MP_OBJ_NEW_SMALL_INT(addresses[n]) };
            host_ask(MP_QSTR_address_count, 2, values);
        }
    }
}
