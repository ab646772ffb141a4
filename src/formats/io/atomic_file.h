/* Writes a file that takes its name only once it is whole and on disk.
 *
 * Until then the file has no name at all (O_TMPFILE), so a process that is killed leaves nothing
 * behind, and the library needs no signal handler. A temporary name is needed for a moment to
 * replace an old file, and throughout on file systems such as NFS that lack unnamed files. While
 * there is one, the calling thread holds back the signals that ask a process to end. */
#ifndef WEIR_FORMATS_IO_ATOMIC_FILE_H
#define WEIR_FORMATS_IO_ATOMIC_FILE_H

#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <weir/status.h>

struct atomic_file {
    FILE *file;
    const char *path;
    /* `path`, with symbolic links followed. NULL for "-", a pipe or a device, which are written
     * directly. */
    char *target;
    char *temporary; /* NULL while the file has no name */
    bool holds_signals;
    sigset_t old_signals;
};

/* On failure there is nothing to close. */
weir_status atomic_file_open(struct atomic_file *out, const char *path, weir_error *error);

/* Puts the file in place if `status` is WEIR_OK and every write succeeded, and otherwise removes
 * it. Returns the first failure. Call it on the thread that opened the file. */
weir_status atomic_file_close(struct atomic_file *out, weir_status status, weir_error *error);

#endif
