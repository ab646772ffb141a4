/* Reads the files, and runs the stages that make a network of them. */
#include "formats/network/device_text.h"
#include "formats/rules/cisco/acl.h"
#include "import/stages.h"
#include "network/doubts.h"

void importer_start(struct importer *importer, weir_network *network, weir_error *error)
{
    struct pool *pool = &network->model.pool;
    *importer = (struct importer){
        .network = network,
        .model = &network->model,
        .memory = &network->memory,
        .error = error,
        .labels = {.pool = pool, .payload_size = sizeof(uint32_t)},
        .stems = {.pool = pool, .payload_size = sizeof(uint32_t)},
        .vrfs = {.pool = pool, .payload_size = sizeof(struct vrf)},
        .acl_names = {.pool = pool},
        .interfaces = {.pool = pool, .payload_size = sizeof(struct interface)},
    };
    account_start(importer);
}

void importer_destroy(struct importer *importer)
{
    for (size_t i = 0; i < importer->files.count; i++)
        cisco_acls_destroy(importer->files.items[i].acls);
    LIST_FREE(importer->memory, importer->files);
    LIST_FREE(importer->memory, importer->devices);
    LIST_FREE(importer->memory, importer->addresses);
    LIST_FREE(importer->memory, importer->routes);
    LIST_FREE(importer->memory, importer->hops);
    LIST_FREE(importer->memory, importer->doubts);
    LIST_FREE(importer->memory, importer->bindings);
    LIST_FREE(importer->memory, importer->settings);
    symbols_destroy(&importer->labels);
    symbols_destroy(&importer->stems);
    symbols_destroy(&importer->interfaces);
    symbols_destroy(&importer->vrfs);
    symbols_destroy(&importer->acl_names);
    symbols_destroy(&importer->tallies);
}

void begin_file(struct importer *importer, struct file *file)
{
    importer->file = file;
    importer->device = file->device;
    importer->vrf = 0;
    note_line(importer, 0, span_of(""));
}

void return_to_origin(struct importer *importer, uint32_t device, struct origin origin)
{
    weir_origin place = model_export_origin(importer->model, origin);
    importer->past_file.source.name = place.file;
    importer->file = &importer->past_file;
    importer->device = device;
    note_line(importer, place.line, span_of(place.text ? place.text : ""));
}

/* Its filters are read when the device's ports and routes are known. */
static void keep_for_filters(struct importer *importer)
{
    uint32_t *link = &device_at(importer, importer->device)->filter_files;
    while (*link != NO_ID)
        link = &importer->files.items[*link].next_of_device;
    *link = (uint32_t)(importer->file - importer->files.items);
}

static weir_status run_reader(struct importer *importer, struct text_reader *reader,
                              const char *host, const char *folder)
{
    enum file_format format = importer->file->format;
    if (format == FILE_JUNOS_XML)
        return junos_xml_read(importer, reader, host, folder);
    TRY(enter_file_device(importer, span_of(host), folder));
    if (format == FILE_JUNOS_TEXT)
        return junos_text_read(importer, reader);
    if (format == FILE_LINUX_JSON)
        return linux_json_read(importer, reader);
    keep_for_filters(importer);
    return cisco_read(importer, reader);
}

static weir_status read_file(struct importer *importer, const char *host, const char *folder)
{
    struct text_reader reader;
    TRY(text_reader_open(&reader, &importer->file->source, importer->error));
    importer->error->line = 0;
    weir_status status = run_reader(importer, &reader, host, folder);
    if (status != WEIR_OK && !importer->error->line)
        error_locate(importer->error, importer->file->source.name, importer->line, 0);
    text_reader_close(&reader);
    return status;
}

/* These say nothing of which device they are from, so they wait until the devices are known. */
static bool is_attachment(const struct file *file)
{
    return file->format == FILE_UNKNOWN || file->format == FILE_EMPTY ||
           file->format == FILE_NOT_TEXT || file->format == FILE_UNSUPPORTED ||
           file->format == FILE_LINUX_OTHER || file->format == FILE_FLOWS;
}

static weir_status skip(struct importer *importer, const char *what, const char *doubt)
{
    if (importer->device != NO_ID)
        TRY(note_doubt(importer, whole_device(FAMILY_COUNT), doubt));
    return tally_left_out(importer, what);
}

/* Beside a forwarding table, such a file only puts its device in doubt. Without one it is likely
 * to be what was saved instead. */
static weir_status refuse_file(struct importer *importer)
{
    const struct file *file = importer->file;
    const struct device *device = file->device == NO_ID ? NULL : device_at(importer, file->device);
    importer->line = file->refused_line;
    if (device ? has_table(device, FAMILY_IPV4) || has_table(device, FAMILY_IPV6)
               : importer->devices.count > 0) {
        char what[400];
        snprintf(what, sizeof what, "files that are refused: %s", file->refusal);
        return skip(importer, device ? "files in a format that is not read" : what, file->refusal);
    }
    error_format(importer->error, WEIR_ERROR_INPUT, "%s", file->refusal);
    error_locate(importer->error, file->source.name, file->refused_line, 0);
    return WEIR_ERROR_INPUT;
}

/* The device that the imported folder itself stands for, or NO_ID. */
static uint32_t find_unlabelled_host(const struct importer *importer)
{
    for (size_t i = 0; i < importer->files.count; i++) {
        const struct file *file = &importer->files.items[i];
        if (file->format == FILE_LINUX_JSON && file->folder == NO_ID && file->stem == NO_ID)
            return file->device;
    }
    return NO_ID;
}

static weir_status attach_file(struct importer *importer, const char *folder)
{
    struct file *file = importer->file;
    file->device = find_file_device(importer);
    /* Beside `route` and `addr`, a file `fw` is that host's firewall, and no device of its own. */
    if (file->device == NO_ID && file->folder == NO_ID && file->format == FILE_LINUX_OTHER)
        file->device = find_unlabelled_host(importer);
    importer->device = file->device;
    if (file->format == FILE_EMPTY)
        return tally_left_out(importer, "empty files");
    if (file->format == FILE_UNSUPPORTED)
        return refuse_file(importer);
    if (file->format == FILE_UNKNOWN)
        return skip(importer, "files in no known format",
                    "this file of the device is in no known format");
    if (file->format == FILE_NOT_TEXT)
        return skip(importer, "files that are damaged, or are not text",
                    "this file of the device is damaged, or is not text");
    if (file->device == NO_ID)
        TRY(enter_file_device(importer, span_of(""), folder));
    struct device *device = device_at(importer, importer->device);
    bool is_other =
        device->is_junos || device->filter_files != NO_ID ||
        (file->format == FILE_FLOWS ? device->is_linux || device->is_host : device->is_switch);
    if (is_other) {
        file->format = FILE_UNKNOWN;
        return skip(importer, "files of another kind of device",
                    "this file is of another kind of device, and needs a folder of its own");
    }
    device->is_switch = file->format == FILE_FLOWS;
    device->is_host = !device->is_switch;
    device->has_firewall |= file->has_rules;
    return WEIR_OK;
}

static weir_status read_files(struct importer *importer, const char *folder, weir_progress progress)
{
    for (size_t i = 0; i < importer->files.count; i++) {
        char host[MAX_NAME_LENGTH + 1];
        if (progress.report)
            progress.report(progress.context, "importing", i, importer->files.count);
        begin_file(importer, &importer->files.items[i]);
        if (importer->file->is_outside) {
            TRY(tally_left_out(importer, "files of devices without a forwarding table, which are "
                                         "assumed to be outside the network"));
            continue;
        }
        TRY(detect_format(importer, host));
        if (!is_attachment(importer->file))
            TRY(read_file(importer, host, folder));
    }
    for (size_t i = 0; i < importer->files.count; i++) {
        begin_file(importer, &importer->files.items[i]);
        if (is_attachment(importer->file) && !importer->file->is_outside)
            TRY(attach_file(importer, folder));
    }
    if (!importer->devices.count)
        return import_fail(importer, "%s: no file here is device output in a known format", folder);
    return WEIR_OK;
}

static weir_status note_what_is_missing(struct importer *importer, uint32_t id)
{
    const struct device *device = device_at(importer, id);
    return_to_origin(importer, id, device->first);
    if (device->is_switch)
        return tally_left_out(importer, "links of switches, which need `link` lines");
    if (!has_table(device, FAMILY_IPV4) && !has_table(device, FAMILY_IPV6)) {
        TRY(tally(importer, WEIR_IMPORT_NO_TABLE, "any", 1));
        return note_doubt(importer, whole_device(FAMILY_COUNT),
                          "the device's forwarding table is missing");
    }
    if (device->is_linux && !device->has_firewall)
        TRY(tally_left_out(importer, "firewalls of Linux devices that have no file of rules"));
    if (device->is_junos)
        TRY(tally_left_out(importer,
                           "filters of Junos devices, unless `show interfaces detail` names them"));
    if (!device->lists_interfaces)
        TRY(note_doubt(importer, whole_device(FAMILY_COUNT),
                       "the device's interfaces are missing, so its links are not known"));
    for (enum family family = 0; family < FAMILY_COUNT; family++) {
        if (has_table(device, family) || !device->addressed[family].note)
            continue;
        return_to_origin(importer, id, device->addressed[family]);
        TRY(tally(importer, WEIR_IMPORT_NO_TABLE, family_name(family), 1));
        TRY(note_doubt(importer, whole_device(family),
                       family == FAMILY_IPV6 ? "the device's IPv6 table is missing"
                                             : "the device's IPv4 table is missing"));
    }
    return WEIR_OK;
}

static weir_status make_nodes_and_ports(struct importer *importer)
{
    uint32_t made;
    for (uint32_t id = 0; id < importer->devices.count; id++)
        TRY(model_name_node(importer->model, name_of(device_at(importer, id)->name), &made,
                            importer->error));
    for (uint32_t id = 0; id < importer->interfaces.count; id++) {
        const struct symbol *name = importer->interfaces.items[id];
        weir_status status =
            model_name_port(importer->model, name->scope, (struct name){name->bytes, name->size},
                            &made, importer->error);
        if (status != WEIR_OK)
            return locate_at_origin(importer, interface_at(importer, id)->origin, status);
    }
    return WEIR_OK;
}

weir_status locate_at_origin(struct importer *importer, struct origin origin, weir_status status)
{
    weir_origin place = model_export_origin(importer->model, origin);
    error_locate(importer->error, place.file, place.line, 0);
    return importer->error->status = status == WEIR_ERROR_ARGUMENT ? WEIR_ERROR_INPUT : status;
}

static weir_status place_doubt(struct importer *importer, const struct noted_doubt *doubt)
{
    struct scope scope = doubt->scope;
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    enum family family = scope.destination.family;
    if (family != FAMILY_COUNT) {
        uint16_t eth_type = family_eth_type(family);
        u128 low = scope.destination.address >> (128 - family_bits(family));
        u128 high = low | low_bits(family_bits(family) - scope.destination.length);
        TRY(match_set(match, term_range(WEIR_FIELD_ETH_TYPE, eth_type, eth_type), importer->error));
        if (scope.destination.length)
            TRY(match_set(match, term_range(family_destination(family), low, high),
                          importer->error));
    }
    const struct interface *interface =
        scope.interface == NO_ID ? NULL : interface_at(importer, scope.interface);
    if (interface && interface->switched && !interface->down)
        scope = whole_device(family);
    weir_origin origin = model_stored_origin(importer->model, doubt->origin);
    for (weir_direction direction = WEIR_INBOUND; direction <= WEIR_OUTBOUND; direction++)
        if (scope.directions >> direction & 1)
            TRY(network_add_doubt(importer->network, doubt->device, scope.interface, direction,
                                  match, &origin, importer->error));
    return WEIR_OK;
}

/* Places the doubt once for each prefix that the device receives. */
static weir_status place_local_doubt(struct importer *importer, const struct noted_doubt *doubt)
{
    const struct device *device = device_at(importer, doubt->device);
    struct noted_doubt narrow = *doubt;
    bool placed = false;
    for (size_t i = 0; i < device->route_count; i++) {
        const struct table_route *route = &importer->routes.items[device->first_route + i];
        if (importer->hops.items[route->first_hop].kind != NEXT_LOCAL)
            continue;
        narrow.scope.destination = route->prefix;
        TRY(place_doubt(importer, &narrow));
        placed = true;
    }
    return placed ? WEIR_OK : place_doubt(importer, doubt);
}

static weir_status build(struct importer *importer)
{
    for (uint32_t device = 0; device < importer->devices.count; device++)
        TRY(note_what_is_missing(importer, device));
    TRY(linux_note_kernel_routes(importer));
    TRY(make_nodes_and_ports(importer));
    TRY(make_vrfs(importer));
    TRY(cisco_prepare(importer));
    TRY(link_subnets(importer));
    TRY(place_routes(importer));
    TRY(doubt_tunnels(importer));
    TRY(bind_cisco_acls(importer));
    TRY(cisco_add_policies(importer));
    TRY(embed_devices(importer));
    for (size_t i = 0; i < importer->doubts.count; i++) {
        const struct noted_doubt *doubt = &importer->doubts.items[i];
        TRY(doubt->scope.only_local ? place_local_doubt(importer, doubt)
                                    : place_doubt(importer, doubt));
    }
    return WEIR_OK;
}

weir_status importer_run(struct importer *importer, const char *folder,
                         const weir_import_options *options)
{
    for (size_t i = 0; i < importer->files.count; i++)
        importer->files.items[i].source.encoding = options->encoding;
    TRY(read_files(importer, folder, options->network.progress));
    TRY(build(importer));
    TRY(network_finish_load(importer->network, importer->error));
    return account_give(importer, options);
}

static bool has_any_table(const struct importer *importer, uint32_t device)
{
    return has_table(device_at(importer, device), FAMILY_IPV4) ||
           has_table(device_at(importer, device), FAMILY_IPV6);
}

static weir_status mark_outside_files(struct importer *importer, struct importer *trial,
                                      const char *folder, const weir_import_options *options)
{
    TRY(importer_add_folder(trial, folder));
    size_t count = MIN(trial->files.count, importer->files.count);
    for (size_t i = 0; i < trial->files.count; i++)
        trial->files.items[i].source.encoding = options->encoding;
    TRY(read_files(trial, folder, options->network.progress));
    bool some_have_tables = false;
    for (uint32_t device = 0; device < trial->devices.count; device++)
        some_have_tables |= has_any_table(trial, device);
    for (size_t i = 0; i < count && some_have_tables; i++) {
        uint32_t device = trial->files.items[i].device;
        importer->files.items[i].is_outside =
            device != NO_ID && device_at(trial, device)->filter_files != NO_ID &&
            !device_at(trial, device)->is_linux && !has_any_table(trial, device);
    }
    return WEIR_OK;
}

/* If the files are whole, then a router that has only its configuration there is a neighbor, and no
 * node. Only a first reading of them all can tell which those are. */
static weir_status leave_out_neighbors(struct importer *importer, const char *folder,
                                       const weir_import_options *options)
{
    weir_network *scratch;
    TRY(weir_network_create(&scratch, &options->network, importer->error));
    struct importer trial;
    importer_start(&trial, scratch, importer->error);
    weir_status status = mark_outside_files(importer, &trial, folder, options);
    importer_destroy(&trial);
    weir_network_destroy(scratch);
    return status;
}

weir_status weir_network_import(weir_network **network, const char *folder,
                                const weir_import_options *options, weir_error *error)
{
    static const weir_import_options defaults;
    options = options ? options : &defaults;
    TRY(weir_network_create(network, &options->network, error));
    struct importer importer;
    weir_error cause = {0};
    importer_start(&importer, *network, &cause);
    weir_status status = importer_add_folder(&importer, folder ? folder : "");
    if (status == WEIR_OK && options->network.assumed & WEIR_ASSUME_UNDEFINED)
        status = leave_out_neighbors(&importer, folder, options);
    if (status == WEIR_OK)
        status = importer_run(&importer, folder, options);
    importer_destroy(&importer);
    if (status != WEIR_OK) {
        weir_network_destroy(*network);
        *network = NULL;
        if (error)
            *error = cause;
    }
    return status;
}
