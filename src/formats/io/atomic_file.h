/* Writes a file under a temporary name beside it, and renames it once it is whole and on disk. */
#ifndef WEIR_FORMATS_IO_ATOMIC_FILE_H
#define WEIR_FORMATS_IO_ATOMIC_FILE_H

#include <stdio.h>
#include <weir/status.h>

struct atomic_file {
    FILE *file;
    const char *path;
    char *target;    /* `path`, with symbolic links followed */
    char *temporary; /* NULL for "-", a pipe or a device, which are written directly */
};

/* On failure there is nothing to close. */
weir_status atomic_file_open(struct atomic_file *out, const char *path, weir_error *error);

/* Puts the file in place if `status` is WEIR_OK and every write succeeded, and otherwise removes
 * it. Returns the first failure. */
weir_status atomic_file_close(struct atomic_file *out, weir_status status, weir_error *error);

#endif
