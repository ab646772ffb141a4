#include "import/cisco/settings.h"

#include <stdlib.h>

const char *origin_text(const struct importer *importer, struct origin origin)
{
    const char *text = model_export_origin(importer->model, origin).text;
    return text ? text : "";
}

const char *enter_setting(const struct settings *settings, size_t index)
{
    return_to_origin(settings->importer, settings->device, settings->items[index].origin);
    return setting_text(settings, index);
}

uint32_t find_interface(const struct settings *settings, struct span name)
{
    return symbols_find(&settings->importer->interfaces, settings->device, name.start,
                        span_length(name));
}

const struct address *interface_address(const struct importer *importer, uint32_t interface,
                                        enum family family)
{
    const struct address *secondary = NULL;
    for (size_t i = 0; i < importer->addresses.count; i++) {
        const struct address *address = &importer->addresses.items[i];
        if (address->interface != interface || address->host.family != family || address->shared ||
            is_link_local(address->host))
            continue;
        if (!strstr(origin_text(importer, address->origin), " secondary"))
            return address;
        secondary = secondary ? secondary : address;
    }
    return secondary;
}

struct numbered_setting {
    struct setting setting;
    size_t position;
};

static int compare_settings(const void *left, const void *right)
{
    const struct numbered_setting *a = left;
    const struct numbered_setting *b = right;
    if (a->setting.device != b->setting.device)
        return a->setting.device < b->setting.device ? -1 : 1;
    return (a->position > b->position) - (a->position < b->position);
}

static weir_status sort_by_device(struct importer *importer)
{
    size_t count = importer->settings.count;
    if (!count)
        return WEIR_OK;
    struct numbered_setting *sorted = memory_alloc(importer->memory, count * sizeof *sorted);
    if (!sorted)
        return memory_error(importer->memory, importer->error);
    for (size_t i = 0; i < count; i++)
        sorted[i] = (struct numbered_setting){importer->settings.items[i], i};
    qsort(sorted, count, sizeof *sorted, compare_settings);
    for (size_t i = 0; i < count; i++)
        importer->settings.items[i] = sorted[i].setting;
    memory_free(importer->memory, sorted, count * sizeof *sorted);
    return WEIR_OK;
}

static weir_status for_each_device(struct importer *importer,
                                   weir_status (*apply)(const struct settings *))
{
    size_t next = 0;
    for (uint32_t device = 0; device < importer->devices.count; device++) {
        struct settings settings = {importer, device, NULL, 0};
        for (; next < importer->settings.count && importer->settings.items[next].device == device;
             next++)
            if (!settings.count++)
                settings.items = &importer->settings.items[next];
        return_to_origin(importer, device, device_at(importer, device)->first);
        importer->error->line = 0;
        weir_status status = apply(&settings);
        if (status != WEIR_OK && !importer->error->line) {
            error_locate(importer->error, importer->file->source.name, importer->line, 0);
            importer->error->status = status =
                status == WEIR_ERROR_ARGUMENT ? WEIR_ERROR_INPUT : status;
        }
        TRY(status);
    }
    return WEIR_OK;
}

static weir_status prepare_device(const struct settings *settings)
{
    TRY(load_lists(settings->importer, settings->device));
    TRY(add_tunnels(settings));
    if (!device_at(settings->importer, settings->device)->is_asa)
        return add_ios_nat(settings);
    TRY(add_asa_settings(settings));
    return add_asa_nat(settings);
}

weir_status cisco_prepare(struct importer *importer)
{
    TRY(sort_by_device(importer));
    return for_each_device(importer, prepare_device);
}

weir_status cisco_add_policies(struct importer *importer)
{
    return for_each_device(importer, add_policies);
}
