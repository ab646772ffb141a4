/* A host or a switch is not translated here. Its files go into the network as they are, for its
 * front end to read, so `weir trace` and `weir net trace` cannot disagree about it. */
#include "formats/network/device_text.h"
#include "import/stages.h"

/* Empty lines keep the others at their numbers. */
static weir_status copy_lines(struct importer *importer, struct text_reader *reader,
                              struct device_file *copy)
{
    reader->keeps_comments = reader->in_document = true;
    for (uint64_t line = 1;; line++) {
        TRY(text_reader_next(reader, importer->error));
        if (!reader->text)
            return WEIR_OK;
        for (; line < reader->line; line++)
            TRY(device_add_line(importer->model, copy, "", importer->error));
        TRY(device_add_line(importer->model, copy, reader->line_start, importer->error));
    }
}

static weir_status embed_file(struct importer *importer, struct file *file)
{
    struct device_file *copy;
    struct text_reader reader;
    begin_file(importer, file);
    TRY(tally_read(importer, "files that the network keeps whole"));
    TRY(device_add_file(importer->model, file->device, file->source.name, &copy, importer->error));
    TRY(text_reader_open(&reader, &file->source, importer->error));
    weir_status status = copy_lines(importer, &reader, copy);
    text_reader_close(&reader);
    return status;
}

static weir_status add_addresses(struct importer *importer, uint32_t port, bool with_mac)
{
    const struct interface *interface = interface_at(importer, port);
    struct node *node = model_node(importer->model, device_of(importer, port));
    for (const struct address *address = interface->addresses; address && !interface->down;
         address = address->next)
        TRY(IMPORT_ADD(importer, node->addresses, (struct port_address){port, address->host}));
    if (with_mac && interface->mac)
        TRY(IMPORT_ADD(importer, node->addresses,
                       (struct port_address){port, {interface->mac, .family = MAC_FAMILY}}));
    return WEIR_OK;
}

weir_status embed_devices(struct importer *importer)
{
    bool has_devices = false;
    bool has_switches = false;
    for (struct file *file = importer->files.items;
         file < importer->files.items + importer->files.count; file++) {
        bool is_read = file->format == FILE_LINUX_JSON || file->format == FILE_LINUX_OTHER ||
                       file->format == FILE_FLOWS;
        if (!is_read || !keeps_files(device_at(importer, file->device)))
            continue;
        TRY(embed_file(importer, file));
        has_devices = true;
        has_switches |= file->format == FILE_FLOWS;
    }
    for (uint32_t port = 0; has_devices && port < importer->interfaces.count; port++)
        TRY(add_addresses(importer, port, has_switches));
    return WEIR_OK;
}
