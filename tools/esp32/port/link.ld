/* In qemu's `sim` machine the de212 core starts at the first address, and has RAM at the second. */
ENTRY(_start)
SECTIONS {
    . = 0x50000000;
    .vectors : { KEEP(*(.vectors)) }
    . = 0x60000000;
    .text : { *(.literal .text .literal.* .text.*) }
    .rodata : { *(.rodata .rodata.*) }
    . = ALIGN(4096);
    .data : { *(.data .data.*) }
    .bss : { *(.bss .bss.* COMMON) }
    . = ALIGN(4096) + 0x10000;
    stack_top = .;
}
