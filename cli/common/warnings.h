/* Warnings of which one input may bring thousands. They wait until the next message or flush, and
 * then many of one kind are printed as one line with a count. For the main thread only. */
#ifndef WEIR_CLI_COMMON_WARNINGS_H
#define WEIR_CLI_COMMON_WARNINGS_H

#include "base/error.h"

/* The whole line, with "warning: " in it. Two are of one kind if, from that word on, they differ
 * only in numbers and in what is quoted. */
PRINTF_LIKE(1) void warning(const char *format, ...);

/* notice(), fail() and output_flush() call this. */
void warnings_flush(void);

#endif
