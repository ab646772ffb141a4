#include "formats/io/atomic_file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"

enum { NAME_ATTEMPTS = 100, PROC_PATH_SIZE = 32 };

static weir_status cannot_write(const struct atomic_file *out, weir_error *error)
{
    return error_set(error, WEIR_ERROR_IO, "%s: cannot write: %m", out->path);
}

static int open_folder_of(const char *path, int flags)
{
    char *copy = strdup(path);
    int descriptor = copy ? open(dirname(copy), flags | O_CLOEXEC, DEFFILEMODE) : -1;
    free(copy);
    return descriptor;
}

/* The path by which an unnamed file can be linked without privileges. */
static const char *proc_path(int descriptor, char path[PROC_PATH_SIZE])
{
    snprintf(path, PROC_PATH_SIZE, "/proc/self/fd/%d", descriptor);
    return path;
}

static FILE *open_unnamed(const char *target)
{
    char path[PROC_PATH_SIZE];
    int descriptor = open_folder_of(target, O_TMPFILE | O_WRONLY);
    if (descriptor < 0)
        return NULL;
    FILE *file = access(proc_path(descriptor, path), F_OK) == 0 ? fdopen(descriptor, "w") : NULL;
    if (!file)
        close(descriptor);
    return file;
}

static bool link_unnamed(const struct atomic_file *out, const char *name)
{
    char path[PROC_PATH_SIZE];
    return linkat(AT_FDCWD, proc_path(fileno(out->file), path), AT_FDCWD, name,
                  AT_SYMLINK_FOLLOW) == 0;
}

static void hold_signals(struct atomic_file *out)
{
    sigset_t ending;
    sigemptyset(&ending);
    sigaddset(&ending, SIGHUP);
    sigaddset(&ending, SIGINT);
    sigaddset(&ending, SIGQUIT);
    sigaddset(&ending, SIGTERM);
    sigaddset(&ending, SIGXFSZ);
    out->holds_signals = pthread_sigmask(SIG_BLOCK, &ending, &out->old_signals) == 0;
}

/* Gives the unnamed file a temporary name, or creates a file under one if none is open. Unlike
 * mkstemp, this lets the umask decide who may read it. */
static bool take_temporary_name(struct atomic_file *out)
{
    hold_signals(out);
    for (unsigned attempt = 0; attempt < NAME_ATTEMPTS; attempt++) {
        char *name;
        if (asprintf(&name, "%s.%d-%u.tmp", out->target, (int)getpid(), attempt) < 0)
            return false;
        if (out->file ? link_unnamed(out, name) : (out->file = fopen(name, "wxe")) != NULL) {
            out->temporary = name;
            return true;
        }
        free(name);
        if (errno != EEXIST)
            return false;
    }
    return false;
}

static void release(struct atomic_file *out)
{
    free(out->temporary);
    free(out->target);
    if (out->holds_signals)
        pthread_sigmask(SIG_SETMASK, &out->old_signals, NULL);
}

weir_status atomic_file_open(struct atomic_file *out, const char *path, weir_error *error)
{
    *out = (struct atomic_file){.path = path};
    struct stat old;
    bool exists = stat(path, &old) == 0;
    if (strcmp(path, "-") == 0) {
        out->path = "(standard output)";
        out->file = stdout;
    } else if (exists && !S_ISREG(old.st_mode)) {
        out->file = fopen(path, "we");
    } else {
        out->target = exists ? realpath(path, NULL) : strdup(path);
        if (out->target && !(out->file = open_unnamed(out->target)))
            take_temporary_name(out);
        if (out->file && exists)
            fchmod(fileno(out->file), old.st_mode & ACCESSPERMS);
    }
    if (out->file)
        return WEIR_OK;
    weir_status status = cannot_write(out, error);
    release(out);
    return status;
}

/* A link cannot replace a file, so that takes a temporary name and a rename. */
static bool put_in_place(struct atomic_file *out)
{
    if (fsync(fileno(out->file)) != 0)
        return false;
    if (!out->temporary && link_unnamed(out, out->target))
        return true;
    if (!out->temporary && (errno != EEXIST || !take_temporary_name(out)))
        return false;
    return rename(out->temporary, out->target) == 0;
}

/* Makes the new name last. Some file systems cannot, and the file is whole either way. */
static void sync_folder(const char *path)
{
    int folder = open_folder_of(path, O_RDONLY | O_DIRECTORY);
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
}

weir_status atomic_file_close(struct atomic_file *out, weir_status status, weir_error *error)
{
    if (status == WEIR_OK &&
        (fflush(out->file) != 0 || ferror(out->file) || (out->target && !put_in_place(out))))
        status = cannot_write(out, error);
    if (status != WEIR_OK && out->temporary)
        unlink(out->temporary);
    if (out->file != stdout && fclose(out->file) != 0 && status == WEIR_OK)
        status = cannot_write(out, error);
    if (status == WEIR_OK && out->target)
        sync_folder(out->target);
    release(out);
    return status;
}
