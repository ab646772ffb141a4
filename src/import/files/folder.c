/* Finds the files of a folder, in an order that does not depend on the file system or the locale.
 */
#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "import/stages.h"

struct walk {
    struct importer *importer;
    size_t root_length; /* with its slash */
    char path[PATH_MAX];
};

weir_status importer_add_file(struct importer *importer, struct source source, const char *path)
{
    if (importer->files.count == MAX_IMPORT_FILES)
        return error_set(importer->error, WEIR_ERROR_LIMIT, "%s: an import has at most %d files",
                         source.name, MAX_IMPORT_FILES);
    struct origin name;
    TRY(model_name_origin(importer->model, &(weir_origin){.file = source.name}, &name,
                          importer->error));
    source.name = model_export_origin(importer->model, name).file;
    struct file file = {.source = source, .device = NO_ID, .next_of_device = NO_ID};
    TRY(label_file(importer, &file, path));
    return IMPORT_ADD(importer, importer->files, file);
}

static int is_visible(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

static int compare_names(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

static weir_status walk_folder(struct walk *walk, unsigned depth);

/* `length` is that of the folder's path, with its slash. */
static weir_status walk_entry(struct walk *walk, size_t length, const char *name, unsigned depth)
{
    struct stat status;
    errno = ENAMETOOLONG;
    if (length + strlen(name) + 2 > sizeof walk->path)
        return error_system(walk->importer->error, walk->path);
    char *end = stpcpy(walk->path + length, name);
    if (stat(walk->path, &status) != 0)
        return error_system(walk->importer->error, walk->path);
    if (S_ISREG(status.st_mode))
        return importer_add_file(walk->importer, source_file(walk->path),
                                 walk->path + walk->root_length);
    if (!S_ISDIR(status.st_mode))
        return WEIR_OK;
    if (depth == MAX_IMPORT_DEPTH)
        return error_set(walk->importer->error, WEIR_ERROR_LIMIT,
                         "%.800s: folders are at most %d deep", walk->path, MAX_IMPORT_DEPTH);
    memcpy(end, "/", 2);
    return walk_folder(walk, depth + 1);
}

static weir_status walk_folder(struct walk *walk, unsigned depth)
{
    struct dirent **entries;
    int count = scandir(walk->path, &entries, is_visible, compare_names);
    if (count < 0)
        return error_system(walk->importer->error, walk->path);
    size_t length = strlen(walk->path);
    weir_status status = WEIR_OK;
    for (int i = 0; i < count; i++) {
        if (status == WEIR_OK)
            status = walk_entry(walk, length, entries[i]->d_name, depth);
        free(entries[i]);
    }
    free((void *)entries);
    return status;
}

weir_status importer_add_folder(struct importer *importer, const char *folder)
{
    struct walk walk = {.importer = importer};
    size_t length = strlen(folder);
    if (!length || length + 2 > sizeof walk.path)
        return error_set(importer->error, WEIR_ERROR_ARGUMENT,
                         "the folder's name is empty or too long");
    snprintf(walk.path, sizeof walk.path, "%s%s", folder, folder[length - 1] == '/' ? "" : "/");
    walk.root_length = strlen(walk.path);
    return walk_folder(&walk, 0);
}
