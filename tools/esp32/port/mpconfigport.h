// Whatever changes the heap or the instructions is set as the ESP32 port sets it.
#include <alloca.h>
#include <stdint.h>
#include <sys/types.h>

#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES
#define MICROPY_OPT_COMPUTED_GOTO 1
#define MICROPY_NLR_SETJMP 1
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ
#define MICROPY_FLOAT_IMPL MICROPY_FLOAT_IMPL_FLOAT
#define MICROPY_ERROR_REPORTING MICROPY_ERROR_REPORTING_NORMAL
#define MICROPY_ENABLE_EMERGENCY_EXCEPTION_BUF 1
#define MICROPY_PY_ALL_INPLACE_SPECIAL_METHODS 1
#define MICROPY_SCHEDULER_DEPTH 8
#define MICROPY_STACK_CHECK_MARGIN 1024

#define MICROPY_ENABLE_GC 1
#define MICROPY_GC_SPLIT_HEAP 1
#define MICROPY_GC_SPLIT_HEAP_AUTO 1
#define MP_PLAT_ALLOC_HEAP(bytes) memory_take_area(bytes)
#define MP_PLAT_FREE_HEAP(area) memory_return_area(area)

#define MICROPY_PERSISTENT_CODE_LOAD 1
#define MICROPY_EMIT_XTENSA 1
#define MP_PLAT_COMMIT_EXEC(code, bytes, relocations) ((void)(relocations), memory_keep_code(code, bytes))

#define MICROPY_VFS 1
#define MICROPY_READER_VFS 1
#define MICROPY_ALLOC_PATH_MAX 128
#define MICROPY_FATFS_ENABLE_LFN 1
#define MICROPY_FATFS_LFN_CODE_PAGE 437
#define MICROPY_FATFS_MAX_SS 4096
#define MICROPY_FATFS_RPATH 2

#define MICROPY_PY_BINASCII_CRC32 1
#define MICROPY_PY_SYS_PLATFORM "esp32"
#define MICROPY_EVENT_POLL_HOOK mp_handle_pending(true); clock_block();

// There is no console.
#define MICROPY_HELPER_REPL 0
#define MICROPY_KBD_EXCEPTION 0
#define MICROPY_PY_BUILTINS_HELP 0
#define MICROPY_PY_BUILTINS_INPUT 0
#define MICROPY_PY_SYS_STDFILES 0
#define MICROPY_PY_UCTYPES 0
#define MICROPY_PY_SYS_STDIO_BUFFER 0

#define MP_STATE_PORT MP_STATE_VM
#define MP_SSIZE_MAX INT32_MAX
typedef int mp_int_t;
typedef unsigned mp_uint_t;
typedef long mp_off_t;

void *memory_take_area(size_t bytes);
void memory_return_area(void *area);
void *memory_keep_code(void *code, size_t bytes);
void clock_block(void);
