/* Reset, and the one exception vector: the cycle counter's interrupt, or a crash. */

    .section .vectors, "ax"
    .align 1024
vectors:
    j _start
    .org 0x340
    j exception

    .align 4
.Lstack_top:
    .word stack_top
.Lvectors:
    .word vectors
.Lmain:
    .word main
.Lclock_interrupt:
    .word clock_interrupt

    .global _start
_start:
    l32r a1, .Lstack_top
    l32r a2, .Lvectors
    wsr a2, vecbase
    movi a2, 1 << 6     /* CCOMPARE0 */
    wsr a2, intenable
    movi a2, 0x2f       /* the user vector, with interrupts masked */
    wsr a2, ps
    rsync
    l32r a0, .Lmain
    callx0 a0

    .align 4
exception:
    addi a1, a1, -64
    .irp n, 0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11
    s32i a\n, a1, 4 * \n
    .endr
    rsr a2, sar
    s32i a2, a1, 4
    rsr a2, exccause
    rsr a3, epc1
    l32r a0, .Lclock_interrupt
    callx0 a0
    l32i a2, a1, 4
    wsr a2, sar
    .irp n, 0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11
    l32i a\n, a1, 4 * \n
    .endr
    addi a1, a1, 64
    rfe
