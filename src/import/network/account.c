/* The account of an import: what was read, what was left out, and what is not modelled. */
#include <stdlib.h>

#include "import/stages.h"
#include "network/doubts.h"

enum { MAX_WHAT = 256 };

/* A tally's name is this, and then `what`. */
struct tally_key {
    const char *file;
    uint32_t device;
    uint32_t kind;
};

struct tally {
    uint64_t count;
    uint64_t line; /* of the first */
};

void account_start(struct importer *importer)
{
    importer->tallies =
        (struct symbols){.pool = &importer->model->pool, .payload_size = sizeof(struct tally)};
}

weir_status tally(struct importer *importer, weir_import_kind kind, const char *what,
                  uint64_t count)
{
    struct {
        struct tally_key key;
        char what[MAX_WHAT];
    } name;
    name.key = (struct tally_key){importer->file->source.name, importer->device, kind};
    size_t length = strnlen(what, sizeof name.what);
    memcpy(name.what, what, length);
    uint32_t id = symbols_add(&importer->tallies, 0, &name, sizeof name.key + length);
    if (id == NO_ID)
        return memory_error(importer->memory, importer->error);
    struct tally *sum = symbols_payload(&importer->tallies, id);
    if (!sum->count)
        sum->line = importer->line;
    sum->count += count;
    return WEIR_OK;
}

static void give_tallies(const struct importer *importer, const weir_import_options *options)
{
    for (uint32_t id = 0; id < importer->tallies.count; id++) {
        const char *name = symbols_name(&importer->tallies, id);
        const struct tally *sum = symbols_payload(&importer->tallies, id);
        struct tally_key key;
        memcpy(&key, name, sizeof key);
        weir_import_item item = {
            .kind = (weir_import_kind)key.kind,
            .device = key.device == NO_ID ? NULL : device_at(importer, key.device)->name,
            .what = name + sizeof key,
            .count = sum->count,
            .origin = {.file = key.file, .line = sum->line}};
        options->account(options->context, &item);
    }
}

struct doubt_collector {
    struct importer *importer;
    weir_status status;
    LIST(weir_import_item) items;
};

static void gather(void *context, const weir_doubt *doubt)
{
    struct doubt_collector *all = context;
    weir_import_item item = {WEIR_IMPORT_UNMODELLED, doubt->node, doubt->origin.doubt, 1,
                             doubt->origin};
    if (all->status == WEIR_OK)
        all->status = IMPORT_ADD(all->importer, all->items, item);
}

static int compare_items(const void *left, const void *right)
{
    const weir_import_item *a = left;
    const weir_import_item *b = right;
    int order = strcmp(a->origin.file, b->origin.file);
    if (!order)
        order = (a->origin.line > b->origin.line) - (a->origin.line < b->origin.line);
    if (!order)
        order = strcmp(a->device, b->device);
    if (!order)
        order = strcmp(a->what, b->what);
    if (!order)
        order = strcmp(a->origin.text ? a->origin.text : "", b->origin.text ? b->origin.text : "");
    return order;
}

static weir_status refuse(const weir_import_item *first, size_t count, weir_error *error)
{
    if (count == 1)
        error_format(error, WEIR_ERROR_UNSUPPORTED, "%s; a strict import refuses that",
                     first->what);
    else
        error_format(error, WEIR_ERROR_UNSUPPORTED, "%s; a strict import refuses that and %zu more",
                     first->what, count - 1);
    error_locate(error, first->origin.file, first->origin.line, 0);
    return WEIR_ERROR_UNSUPPORTED;
}

/* One line may have become many doubts: in both directions of a port, or in the filter of each
 * port. */
static weir_status give_doubts(struct doubt_collector *all, const weir_import_options *options)
{
    weir_import_item *items = all->items.items;
    size_t distinct = 0;
    if (!items)
        return WEIR_OK;
    qsort(items, all->items.count, sizeof *items, compare_items);
    for (size_t i = 0; i < all->items.count; i++) {
        if (i && compare_items(&items[i - 1], &items[i]) == 0)
            continue;
        distinct++;
        if (options->account)
            options->account(options->context, &items[i]);
    }
    return options->strict ? refuse(items, distinct, all->importer->error) : WEIR_OK;
}

weir_status account_give(struct importer *importer, const weir_import_options *options)
{
    struct doubt_collector all = {.importer = importer};
    weir_network_visit_doubts(importer->network, gather, &all);
    if (all.status == WEIR_OK && options->account)
        give_tallies(importer, options);
    if (all.status == WEIR_OK)
        all.status = give_doubts(&all, options);
    LIST_FREE(importer->memory, all.items);
    return all.status;
}
