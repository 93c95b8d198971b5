/* Builds a file of the source tree into the program. The Makefile's EMBEDDED lists such files. */
#pragma once

/* Defines `symbol`, the file's bytes followed by a NUL. */
#define EMBED(symbol, path)                                                                        \
    __asm__(".pushsection .rodata\n" #symbol ":\n.incbin \"" path "\"\n.byte 0\n.popsection");     \
    extern const char symbol[] __attribute__((visibility("hidden"))) /* NOLINT: a declarator */
