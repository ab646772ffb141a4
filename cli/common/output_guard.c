#include "cli/common/output_guard.h"

#include <fts.h>
#include <sys/stat.h>
#include <unistd.h>

#include "formats/io/text_reader.h"
#include "formats/syntax/scan.h"

static bool is_standard(const char *path)
{
    return strcmp(path, "-") == 0;
}

static bool identify(const char *path, int standard, struct stat *file)
{
    return (is_standard(path) ? fstat(standard, file) : stat(path, file)) == 0;
}

/* Pipes, devices and empty files have nothing to lose. */
static bool has_content(const char *output, struct stat *file)
{
    return identify(output, STDOUT_FILENO, file) && S_ISREG(file->st_mode) && file->st_size > 0;
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Judged by its first statement alone, so that a network with a mistake in it counts too. */
static bool is_network_text(const char *path)
{
    struct text_reader reader;
    struct source source = source_file(path);
    if (is_standard(path) || text_reader_open(&reader, &source, NULL) != WEIR_OK)
        return false;
    const char *text = text_reader_next(&reader, NULL) == WEIR_OK ? reader.text : NULL;
    bool found = text && span_among(scan_word(&text), "node link");
    text_reader_close(&reader);
    return found;
}

static bool folder_holds(const char *folder, const struct stat *file)
{
    char *roots[] = {(char *)folder, NULL};
    FTS *walk = fts_open(roots, FTS_LOGICAL | FTS_NOCHDIR, NULL);
    if (!walk)
        return true; /* it might */
    const FTSENT *entry;
    do
        entry = fts_read(walk);
    while (entry && !(entry->fts_info == FTS_F && same_file(entry->fts_statp, file)));
    bool found = entry != NULL;
    fts_close(walk);
    return found;
}

weir_status guard_input(const char *output, const char *input, weir_error *error)
{
    struct stat written;
    struct stat source;
    if (!has_content(output, &written) || !identify(input, STDIN_FILENO, &source))
        return WEIR_OK;
    const char *output_name = is_standard(output) ? "standard output" : output;
    if (same_file(&written, &source))
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "%s would overwrite the input (%s); name another output", output_name,
                         is_standard(input) ? "standard input" : input);
    /* A network in the folder is what an earlier import wrote, and no import reads it. */
    if (S_ISDIR(source.st_mode) && !is_network_text(output) && folder_holds(input, &written))
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "%s would overwrite an input in the folder %s; name another output",
                         output_name, input);
    return WEIR_OK;
}

weir_status guard_network_text(const char *output, weir_error *error)
{
    struct stat written;
    if (!has_content(output, &written) || !is_network_text(output))
        return WEIR_OK;
    return error_set(error, WEIR_ERROR_ARGUMENT,
                     "%s is a network in text, which this would overwrite; name another output, or "
                     "remove it first",
                     output);
}
