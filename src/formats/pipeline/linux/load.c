/* The front end of Linux hosts. Rules depend on addresses, routes and sets, so all files are taken
 * into memory first, and then read kind by kind. */
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "formats/pipeline/linux/files.h"
#include "formats/pipeline/linux/iptables/ipset.h"
#include "formats/pipeline/linux/kernel.h"
#include "formats/pipeline/linux/nftables.h"

enum { CHUNK_SIZE = 1 << 16, DETECTED_LINES = 200 };

/* In the order in which they are read. */
static const struct kind {
    bool (*claims)(const char *line);
    host_reader *read;
    bool has_rules;
} kinds[] = {
    {ip_json_claims, ip_json_read, false},
    {ip_text_claims, ip_text_read, false},
    {ip_changes_claims, ip_changes_read, false},
    {sysctl_claims, sysctl_read, false},
    {conntrack_claims, conntrack_read, false},
    {ipset_claims, ipset_read, false},
    {iptables_claims, iptables_read, true},
    {iptables_listing_claims, iptables_listing_read, true},
    {nftables_claims, nftables_read, true},
};

struct file {
    const char *name;
    LIST(char) text;
    const struct kind *kind; /* NULL for an empty file */
};

struct gathering {
    struct host *host;
    LIST(struct file) files;
    bool in_folder;
};

static const struct kind *kind_claiming(const char *line)
{
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (kinds[i].claims(line))
            return &kinds[i];
    return NULL;
}

bool linux_claims(const char *line)
{
    return kind_claiming(line) != NULL;
}

static weir_status open_file(struct text_reader *reader, const struct file *file, weir_error *error)
{
    struct source source = source_memory(file->text.items, file->text.count, file->name);
    return text_reader_open(reader, &source, error);
}

/* `*has_text` tells if the file has more than comments. */
static weir_status detect(struct file *file, bool *has_text, weir_error *error)
{
    struct text_reader reader;
    TRY(open_file(&reader, file, error));
    reader.keeps_comments = true;
    const struct kind *suggested = NULL;
    weir_status status = WEIR_OK;
    for (size_t count = 0; !file->kind && count < DETECTED_LINES;) {
        if ((status = text_reader_next(&reader, error)) != WEIR_OK || !reader.text)
            break;
        if (iptables_admits_omission(reader.text) || iptables_is_command(reader.text))
            suggested = kind_claiming("*filter");
        count += *reader.text != '#';
        *has_text = count;
        file->kind = *reader.text == '#' ? NULL : kind_claiming(reader.text);
    }
    file->kind = file->kind ? file->kind : suggested;
    text_reader_close(&reader);
    return status;
}

static weir_status copy_input(struct memory *memory, struct input *input, struct file *file,
                              weir_error *error)
{
    for (size_t size = 1; size; file->text.count += size, input->next += size) {
        weir_status status = input_fill(input, CHUNK_SIZE, true, error);
        if (status != WEIR_OK) {
            error_locate(error, file->name, 0, 0);
            return status;
        }
        size = input_available(input);
        if (!memory_reserve(memory, &file->text.items, &file->text.capacity,
                            file->text.count + size + 1, 1))
            return memory_error(memory, error);
        memcpy(file->text.items + file->text.count, input->next, size);
        file->text.items[file->text.count + size] = '\0';
    }
    return WEIR_OK;
}

static weir_status gather(void *context, struct text_reader *reader, weir_error *error)
{
    struct gathering *gathering = context;
    struct host *host = gathering->host;
    struct file added = {.name = pipeline_text(host->pipeline, reader->input->name)};
    if (!LIST_ADD(host->memory, gathering->files, added))
        return memory_error(host->memory, error);
    struct file *file = &gathering->files.items[gathering->files.count - 1];
    bool has_text = false;
    TRY(copy_input(host->memory, reader->input, file, error));
    TRY(detect(file, &has_text, error));
    if (file->kind || !has_text)
        return WEIR_OK;
    if (gathering->in_folder) {
        host_warn(host, (struct host_line){.file = file->name},
                  "this file is in no format of a Linux host, and was not read");
        return WEIR_OK;
    }
    error_format(error, WEIR_ERROR_INPUT,
                 "this is no output of iptables, nft, ipset save, conntrack -L, ip or sysctl");
    error_locate(error, file->name, 0, 0);
    return WEIR_ERROR_INPUT;
}

static weir_status gather_path(struct gathering *gathering, const char *folder, const char *name,
                               const char *encoding, weir_error *error)
{
    char path[4096];
    struct stat about;
    snprintf(path, sizeof path, "%s%s%s", folder, folder[strlen(folder) - 1] == '/' ? "" : "/",
             name);
    if (*name == '.' || stat(path, &about) != 0 || !S_ISREG(about.st_mode))
        return WEIR_OK;
    struct source source = {path, .encoding = encoding};
    struct text_reader reader;
    TRY(text_reader_open(&reader, &source, error));
    weir_status status = gather(gathering, &reader, error);
    text_reader_close(&reader);
    return status;
}

static int compare_names(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

static weir_status gather_folder(struct gathering *gathering, const struct pipeline_loader *loader,
                                 weir_error *error)
{
    struct dirent **entries;
    int count = scandir(loader->folder, &entries, NULL, compare_names);
    if (count < 0)
        return error_system(error, loader->folder);
    weir_status status = WEIR_OK;
    gathering->in_folder = true;
    for (int i = 0; i < count; i++) {
        if (status == WEIR_OK)
            status = gather_path(gathering, loader->folder, entries[i]->d_name,
                                 loader->options->encoding, error);
        free(entries[i]);
    }
    free((void *)entries);
    gathering->in_folder = false;
    for (size_t i = 0; i < gathering->files.count; i++)
        if (gathering->files.items[i].kind)
            return status;
    TRY(status);
    error_format(error, WEIR_ERROR_INPUT, "this folder holds no file of a Linux host");
    error_locate(error, loader->folder, 0, 0);
    return WEIR_ERROR_INPUT;
}

static void foresee_set_changes(struct host *host, const char *text)
{
    for (unsigned adds = 0; adds < 2; adds++) {
        const char *option = adds ? "add-set " : "del-set ";
        for (const char *at = text; (at = strstr(at, option));) {
            at += strlen(option);
            ipset_foresee_change(host, scan_word(&at), adds);
        }
    }
}

static weir_status read_gathered(struct gathering *gathering, weir_error *error)
{
    struct host *host = gathering->host;
    for (const struct kind *kind = kinds; kind < kinds + COUNT_OF(kinds); kind++) {
        if (kind->has_rules && !kind[-1].has_rules) {
            host_complete_stack(host);
            for (size_t i = 0; host->ipsets.count && i < gathering->files.count; i++)
                foresee_set_changes(host, gathering->files.items[i].text.items);
        }
        for (size_t i = 0; i < gathering->files.count; i++) {
            const struct file *file = &gathering->files.items[i];
            struct text_reader reader;
            if (file->kind != kind)
                continue;
            TRY(open_file(&reader, file, error));
            weir_status status = kind->read(host, &reader, file->name, error);
            text_reader_close(&reader);
            TRY(status);
        }
    }
    return pipeline_check(host->pipeline, error);
}

weir_status host_read_files(struct host *host, const struct pipeline_loader *loader,
                            weir_error *error)
{
    struct gathering gathering = {.host = host};
    weir_status status = loader->folder   ? gather_folder(&gathering, loader, error)
                         : loader->reader ? gather(&gathering, loader->reader, error)
                                          : WEIR_OK;
    if (status == WEIR_OK)
        status = loader_each_with(loader, gather, &gathering, error);
    if (status == WEIR_OK)
        status = read_gathered(&gathering, error);
    for (size_t i = 0; i < gathering.files.count; i++)
        LIST_FREE(host->memory, gathering.files.items[i].text);
    LIST_FREE(host->memory, gathering.files);
    return status;
}

static int compare_notes(const void *left, const void *right)
{
    const weir_pipeline_note *a = left;
    const weir_pipeline_note *b = right;
    int order = strcmp(a->file, b->file);
    return order ? order : (a->line > b->line) - (a->line < b->line);
}

weir_status host_settle_notes(struct host *host, bool strict, weir_error *error)
{
    struct pipeline *pipeline = host->pipeline;
    if (pipeline->notes.count)
        qsort(pipeline->notes.items, pipeline->notes.count, sizeof *pipeline->notes.items,
              compare_notes);
    if (strict && pipeline->notes.count) {
        const weir_pipeline_note *note = pipeline->notes.items;
        error_format(error, WEIR_ERROR_UNSUPPORTED, "%s", note->text);
        error_locate(error, note->file, note->line, 0);
        return WEIR_ERROR_UNSUPPORTED;
    }
    for (size_t i = 0; i < host->warnings.count; i++) {
        const weir_pipeline_note *warning = &host->warnings.items[i];
        pipeline_note(pipeline, warning->file, warning->line, warning->text);
    }
    return WEIR_OK;
}

static weir_status build_host(struct host *host, struct pipeline_loader *loader, weir_error *error)
{
    TRY(host_read_files(host, loader, error));
    weir_status status = host_finish(host, loader->options->start, error);
    if (status != WEIR_OK && error && !error->line && (loader->folder || loader->reader))
        error_locate(error, loader->folder ? loader->folder : loader->reader->input->name, 0, 0);
    TRY(status);
    return host_settle_notes(host, loader->options->strict, error);
}

static weir_status load(struct pipeline_loader *loader, weir_error *error)
{
    struct host host;
    host_start(&host, loader->pipeline);
    weir_status status = build_host(&host, loader, error);
    host_destroy(&host);
    return status;
}

const struct front_end linux_front_end = {&iptables_format, "filter", NULL, load};
