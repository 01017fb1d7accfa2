// The heap's areas and native code. The host says whether ESP-IDF would have had room for them.

#include <setjmp.h>
#include <string.h>

#include "py/gc.h"
#include "rig.h"

#define FIRST_AREA_BYTES (56 * 1024)

// Apart, because qemu translates a page again whenever it is written.
static byte areas[1 << 20] __attribute__((aligned(4096)));
static byte code[1 << 17] __attribute__((aligned(4096)));
static size_t areas_used = FIRST_AREA_BYTES, code_used;

void memory_start(void) {
    gc_init(areas, areas + FIRST_AREA_BYTES);
}

size_t gc_get_max_new_split(void) {
    return mp_obj_get_int(host_ask(MP_QSTR_largest_block, 0, NULL));
}

void *memory_take_area(size_t bytes) {
    if (areas_used + bytes > sizeof areas) {
        return NULL;
    }
    mp_obj_t values[] = { MP_OBJ_NEW_SMALL_INT(areas_used), MP_OBJ_NEW_SMALL_INT(bytes) };
    host_ask(MP_QSTR_take_area, 2, values);
    byte *area = areas + areas_used;
    areas_used += (bytes + 15) & ~15;
    return area;
}

void memory_return_area(void *area) {
    host_ask(MP_QSTR_return_area, 1, (mp_obj_t[]) { MP_OBJ_NEW_SMALL_INT((byte *)area - areas) });
}

void *memory_keep_code(void *source, size_t bytes) {
    bytes = (bytes + 3) & ~3;
    if (!mp_obj_is_true(host_ask(MP_QSTR_take_code, 1, (mp_obj_t[]) { MP_OBJ_NEW_SMALL_INT(bytes) }))) {
        m_malloc_fail(bytes);
    }
    code_used += bytes;
    return memcpy(code + code_used - bytes, source, bytes);
}

void *__real_gc_alloc(size_t bytes, unsigned flags);

void *__wrap_gc_alloc(size_t bytes, unsigned flags) {
    void *block = __real_gc_alloc(bytes, flags);
    meters.allocated_bytes += block ? bytes : 0;
    return block;
}

void gc_collect(void) {
    jmp_buf registers;
    setjmp(registers);
    meters.collections++;
    gc_collect_start();
    void **bottom = (void **)registers;
    gc_collect_root(bottom, (void **)MP_STATE_THREAD(stack_top) - bottom);
    gc_collect_end();
}

void memory_report(void) {
    gc_info_t heap;
    gc_collect();
    gc_info(&heap);
    mp_obj_t values[] = {
        MP_OBJ_NEW_SMALL_INT(heap.used),
        MP_OBJ_NEW_SMALL_INT(heap.max_free * MICROPY_BYTES_PER_GC_BLOCK),
    };
    host_ask(MP_QSTR_finish, 2, values);
}
