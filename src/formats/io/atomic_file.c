#include "formats/io/atomic_file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"

enum { NAME_ATTEMPTS = 100 };

static weir_status cannot_write(const struct atomic_file *out, weir_error *error)
{
    return error_set(error, WEIR_ERROR_IO, "%s: cannot write: %m", out->path);
}

/* Unlike mkstemp, this lets the umask decide who may read a new file. */
static void open_temporary(struct atomic_file *out)
{
    for (unsigned attempt = 0; attempt < NAME_ATTEMPTS; attempt++) {
        char *name;
        if (asprintf(&name, "%s.%d-%u.tmp", out->target, (int)getpid(), attempt) < 0)
            return;
        out->file = fopen(name, "wxe");
        if (out->file) {
            out->temporary = name;
            return;
        }
        free(name);
        if (errno != EEXIST)
            return;
    }
}

weir_status atomic_file_open(struct atomic_file *out, const char *path, weir_error *error)
{
    *out = (struct atomic_file){.path = path};
    struct stat old;
    bool exists = stat(path, &old) == 0;
    if (strcmp(path, "-") == 0) {
        out->file = stdout;
    } else if (exists && !S_ISREG(old.st_mode)) {
        out->file = fopen(path, "we");
    } else {
        out->target = exists ? realpath(path, NULL) : strdup(path);
        if (out->target)
            open_temporary(out);
        if (out->file && exists)
            fchmod(fileno(out->file), old.st_mode & ACCESSPERMS);
    }
    if (out->file)
        return WEIR_OK;
    weir_status status = cannot_write(out, error);
    free(out->target);
    return status;
}

/* Makes the rename last. Some file systems cannot, and the file is whole either way. */
static void sync_folder(char *path)
{
    int folder = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
}

weir_status atomic_file_close(struct atomic_file *out, weir_status status, weir_error *error)
{
    if (status == WEIR_OK && (fflush(out->file) != 0 || ferror(out->file) ||
                              (out->temporary && fsync(fileno(out->file)) != 0)))
        status = cannot_write(out, error);
    if (out->file != stdout && fclose(out->file) != 0 && status == WEIR_OK)
        status = cannot_write(out, error);
    if (out->temporary) {
        if (status == WEIR_OK && rename(out->temporary, out->target) != 0)
            status = cannot_write(out, error);
        if (status == WEIR_OK)
            sync_folder(out->target);
        else
            unlink(out->temporary);
    }
    free(out->temporary);
    free(out->target);
    return status;
}
