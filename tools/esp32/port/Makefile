# MicroPython's own rules do the work. The caller gives SOURCE and BUILD.
include $(SOURCE)/py/mkenv.mk

CROSS_COMPILE = xtensa-lx106-elf-
QSTR_DEFS = qstrdefsport.h
MICROPY_VFS_FAT = 1
MICROPY_VFS_LFS2 = 1
include $(TOP)/py/py.mk
include $(TOP)/extmod/extmod.mk

# ESP-IDF compiles all of it at -O2.
CSUPEROPT = -O2
CFLAGS += -I. -I$(TOP) -I$(BUILD) -std=gnu99 -O2 -DNDEBUG -Wall -mlongcalls \
	-ffunction-sections -fdata-sections $(CFLAGS_EXTMOD) $(CFLAGS_THIRDPARTY)

SRC_C = $(wildcard *.c)
MODULES = modbinascii modjson modos modselect modtime modvfs vfs vfs_blockdev vfs_reader \
	vfs_fat vfs_fat_diskio vfs_fat_file vfs_lfs
LIBRARIES = oofatfs/ff oofatfs/ffunicode littlefs/lfs2 littlefs/lfs2_util uzlib/crc32
SRC_QSTR = $(SRC_C) $(filter-out py/nlr%,$(PY_CORE_O_BASENAME:.o=.c)) $(MODULES:%=extmod/%.c)
OBJ = $(PY_CORE_O) $(addprefix $(BUILD)/,$(SRC_C:.c=.o) start.o $(MODULES:%=extmod/%.o) \
	$(LIBRARIES:%=lib/%.o) shared/timeutils/timeutils.o shared/libc/printf.o)

all: $(BUILD)/vm.elf

$(BUILD)/vm.elf: $(OBJ) link.ld
	@$(CC) -nostdlib -T link.ld -Wl,--gc-sections,--wrap=mp_execute_bytecode,--wrap=gc_alloc \
		-Wl,--no-warn-rwx-segments -o $@ $(OBJ) -Wl,--start-group -lm -lc -lgcc -Wl,--end-group

include $(TOP)/py/mkrules.mk
