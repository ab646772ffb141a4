/* What the targets of `weir net import` share. Form feeds part the input into files, which go to
 * two devices in turn. What imports must come back whole from its `.net` text. */
#ifndef WEIR_FUZZ_IMPORT_H
#define WEIR_FUZZ_IMPORT_H

#include "formats/network/text.h"
#include "fuzz.h"
#include "import/importer.h"

enum { MOST_FILES = 8, MEMORY_LIMIT = 1 << 28 };

static inline void count_doubt(void *context, const weir_doubt *doubt)
{
    require(doubt->node && doubt->origin.doubt);
    ++*(size_t *)context;
}

static inline void check_item(void *context, const weir_import_item *item)
{
    (void)context;
    require(*item->what && item->origin.file);
}

static inline void check_round_trip(const weir_network *network)
{
    char *text;
    size_t size;
    FILE *file = open_memstream(&text, &size);
    require(file && network_text_write(network, file, NULL) == WEIR_OK && fclose(file) == 0);
    weir_network *copy;
    weir_error error;
    weir_status status = weir_network_load_memory(&copy, text, size, "copy", NULL, &error);
    if (status != WEIR_OK)
        fprintf(stderr, "%s\n", error.message);
    require(status == WEIR_OK);
    weir_network_stats before, after;
    weir_network_get_stats(network, &before);
    weir_network_get_stats(copy, &after);
    size_t doubts[2] = {0, 0};
    weir_network_visit_doubts(network, count_doubt, &doubts[0]);
    weir_network_visit_doubts(copy, count_doubt, &doubts[1]);
    require(before.routes == after.routes && before.links == after.links &&
            before.filters == after.filters && doubts[0] == doubts[1]);
    weir_network_destroy(copy);
    free(text);
}

/* Does nothing unless the input holds one of two `signs`, which keeps a target to its format. */
static inline int fuzz_import(const uint8_t *data, size_t size, const char *sign, const char *other)
{
    if (!memmem(data, size, sign, strlen(sign)) && !memmem(data, size, other, strlen(other)))
        return 0;
    weir_network *network;
    weir_error error = {0};
    struct importer importer;
    require(weir_network_create(&network, &(weir_network_options){.memory_limit = MEMORY_LIMIT},
                                NULL) == WEIR_OK);
    importer_start(&importer, network, &error);
    const uint8_t *end = data + size;
    for (unsigned i = 0; i < MOST_FILES && data < end; i++) {
        const uint8_t *feed = memchr(data, '\f', (size_t)(end - data));
        char path[] = {(char)('p' + i % 2), '/', (char)('0' + i), '\0'};
        struct source source = source_memory(data, (size_t)((feed ? feed : end) - data), path);
        require(importer_add_file(&importer, source, path) == WEIR_OK);
        data = feed ? feed + 1 : end;
    }
    weir_status status =
        importer_run(&importer, "fuzz", &(weir_import_options){.account = check_item});
    importer_destroy(&importer);
    if (status == WEIR_OK)
        check_round_trip(network);
    else
        require(error.status == status && *error.message);
    weir_network_destroy(network);
    return 0;
}

#endif
