// Calls to the host, over qemu's standard input and output. Values travel in CPython's `marshal`
// format, and the buffers are static, so that a call takes no Python heap but for its result.

#include <string.h>

#include "py/objarray.h"
#include "rig.h"

enum { SIMCALL_EXIT = 1, SIMCALL_READ = 3, SIMCALL_WRITE = 4 };
enum { RETURN, RAISE, FILL, INTERRUPT };

static struct { meters_t meters; uint32_t bytes; byte body[8192]; } request;
static struct { conditions_t conditions; uint32_t kind, cost_ns, bytes; byte body[8192]; } reply;
static const byte *unread;

static int simcall(int number, int first, void *second, int third) {
    register int a2 __asm__ ("a2") = number, a3 __asm__ ("a3") = first, a5 __asm__ ("a5") = third;
    register void *a4 __asm__ ("a4") = second;
    __asm__ volatile ("simcall" : "+r" (a2), "+r" (a3) : "r" (a4), "r" (a5) : "memory");
    return a2;
}

static void move(int direction, void *data, size_t bytes) {
    while (bytes) {
        int moved = simcall(direction, direction == SIMCALL_WRITE, data, bytes);
        if (moved <= 0) {
            simcall(SIMCALL_EXIT, 1, NULL, 0);
        }
        data = (byte *)data + moved;
        bytes -= moved;
    }
}

static void put(const void *data, size_t bytes) {
    if (request.bytes + bytes > sizeof request.body) {
        simcall(SIMCALL_EXIT, 2, NULL, 0);
    }
    memcpy(request.body + request.bytes, data, bytes);
    request.bytes += bytes;
}

static void put_counted(char tag, int32_t count) {
    put(&tag, 1);
    put(&count, 4);
}

static void put_value(mp_obj_t value) {
    mp_buffer_info_t buffer;
    if (mp_obj_is_bool(value)) {
        put(value == mp_const_true ? "T" : "F", 1);
    } else if (mp_obj_is_int(value)) {
        put_counted('i', mp_obj_get_int_truncated(value));
    } else if (mp_get_buffer(value, &buffer, MP_BUFFER_READ)) {
        put_counted(mp_obj_is_str(value) ? 'u' : 's', buffer.len);
        put(buffer.buf, buffer.len);
    } else if (mp_obj_is_type(value, &mp_type_tuple) || mp_obj_is_type(value, &mp_type_list)) {
        size_t count;
        mp_obj_t *items;
        mp_obj_get_array(value, &count, &items);
        put_counted('(', count);
        for (size_t n = 0; n < count; n++) {
            put_value(items[n]);
        }
    } else if (mp_obj_get_type(value)->name == MP_QSTR_Pin) {
        put_value(mp_unary_op(MP_UNARY_OP_INT_MAYBE, value));
    } else {
        put("N", 1);
    }
}

static mp_obj_t take_value(void) {
    char tag = *unread++;
    if (tag == 'N' || tag == 'T' || tag == 'F') {
        return tag == 'N' ? mp_const_none : mp_obj_new_bool(tag == 'T');
    }
    int32_t count;
    memcpy(&count, unread, 4);
    unread += 4;
    if (tag == 'i') {
        return mp_obj_new_int(count);
    }
    if (tag == 's') {
        unread += count;
        return mp_obj_new_bytes(unread - count, count);
    }
    mp_obj_t items[count];
    for (int n = 0; n < count; n++) {
        items[n] = take_value();
    }
    return tag == '(' ? mp_obj_new_tuple(count, items) : mp_obj_new_list(count, items);
}

static void exchange(qstr device, qstr method, size_t count, const mp_obj_t *values,
    mp_map_t *named) {
    request.bytes = 0;
    put_counted('(', 4);
    put_value(MP_OBJ_NEW_QSTR(device));
    put_value(MP_OBJ_NEW_QSTR(method));
    put_counted('(', count);
    for (size_t n = 0; n < count; n++) {
        put_value(values[n]);
    }
    put("{", 1);
    for (size_t n = 0; named && n < named->used; n++) {
        put_value(named->table[n].key);
        put_value(named->table[n].value);
    }
    put("0", 1);
    request.meters = meters;
    meters.longest_turn_us = meters.longest_gap_us = 0;
    move(SIMCALL_WRITE, &request, offsetof(__typeof__(request), body) + request.bytes);
    move(SIMCALL_READ, &reply, offsetof(__typeof__(reply), body));
    move(SIMCALL_READ, reply.body, reply.bytes);
    conditions = reply.conditions;
    clock_spend(reply.cost_ns);
}

// Building a result can start a collection, which calls the host: so it is built from a copy.
static mp_obj_t result(void) {
    byte copy[reply.bytes];
    const byte *outer = unread;
    unread = memcpy(copy, reply.body, reply.bytes);
    clock_resume();
    mp_obj_t value = take_value();
    unread = outer;
    return value;
}

mp_obj_t host_call(qstr device, qstr method, size_t count, const mp_obj_t *values,
    mp_map_t *named) {
    clock_pause();
    exchange(device, method, count, values, named);
    while (reply.kind == INTERRUPT) {
        // The stack's task has a lock of its own on the heap.
        uint16_t locked = MP_STATE_THREAD(gc_lock_depth);
        MP_STATE_THREAD(gc_lock_depth) = 0;
        mp_obj_tuple_t *call = MP_OBJ_TO_PTR(result());
        mp_obj_t answer = bluetooth_interrupt(call->items[0], call->items[1]);
        MP_STATE_THREAD(gc_lock_depth) = locked;
        clock_pause();
        exchange(MP_QSTR_rig, MP_QSTR_answer, 1, &answer, NULL);
    }
    if (reply.kind == FILL) {
        mp_buffer_info_t buffer;
        while (!mp_get_buffer(*values++, &buffer, MP_BUFFER_WRITE)) {
        }
        memcpy(buffer.buf, reply.body, MIN(buffer.len, reply.bytes));
        clock_resume();
        return mp_const_none;
    }
    if (reply.kind == RAISE) {
        mp_raise_OSError(mp_obj_get_int(result()));
    }
    return result();
}

mp_obj_t host_ask(qstr method, size_t count, const mp_obj_t *values) {
    return host_call(MP_QSTR_rig, method, count, values, NULL);
}

// For more than a reply holds.
void host_fill(qstr method, void *buffer, size_t bytes) {
    clock_pause();
    for (size_t at = 0; at < bytes; at += reply.bytes) {
        mp_obj_t values[] = { MP_OBJ_NEW_SMALL_INT(at), MP_OBJ_NEW_SMALL_INT(sizeof reply.body) };
        exchange(MP_QSTR_rig, method, 2, values, NULL);
        memcpy((byte *)buffer + at, reply.body, MIN(bytes - at, reply.bytes));
    }
    clock_resume();
}

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t bytes) {
    mp_obj_array_t view = { { &mp_type_bytearray }, 'B', 0, bytes, (void *)text };
    host_ask(MP_QSTR_print, 1, (mp_obj_t[]) { MP_OBJ_FROM_PTR(&view) });
    return bytes;
}

void mp_hal_stdout_tx_strn_cooked(const char *text, size_t bytes) {
    mp_hal_stdout_tx_strn(text, bytes);
}
