/* Junos's `| display xml`, and the wrapper of a router proxy, in which <router name="..."> holds a
 * device's XML or its plain text. */
#include <expat.h>

#include "formats/io/text_document.h"
#include "import/junos/junos.h"

enum { CHUNK_SIZE = 1 << 16, MAX_XML_DEPTH = 64, MAX_XML_TEXT = 4096, MAX_XML_VALUE = 256 };

/* What is kept until the element around it ends. */
enum value { TO, HOP_TYPE, VIA, LOCAL, SUBNET, VALUE_COUNT };

struct xml {
    struct junos junos;
    XML_Parser parser;
    weir_status status;
    const char *host;
    const char *folder;
    unsigned depth;
    unsigned plain_depth;     /* of the element whose text is a command's output, or 0 */
    unsigned interface_depth; /* of the physical or logical interface, or 0 */
    bool logical;
    bool has_children; /* the open element has had some */
    uint64_t first_line;
    uint64_t address_line;
    size_t length;
    char text[MAX_XML_TEXT + 1]; /* since the last tag; in plain text, since the last line */
    char values[VALUE_COUNT][MAX_XML_VALUE];
};

bool junos_xml_claims(const char *line)
{
    return *line == '<' && (strstr(line, "<router name") || strstr(line, "<physical-interface>") ||
                            strstr(line, "<forwarding-table-information") ||
                            strstr(line, "<interface-information"));
}

static bool is(const char *name, const char *other)
{
    return strcmp(name, other) == 0;
}

static uint64_t current_line(const struct xml *xml)
{
    return xml->first_line - 1 + XML_GetCurrentLineNumber(xml->parser);
}

static void stop_on_failure(struct xml *xml, weir_status status)
{
    xml->status = status;
    if (status != WEIR_OK)
        XML_StopParser(xml->parser, XML_FALSE);
}

/* Takes the text that has gathered, without the blanks around it. */
static struct span take_text(struct xml *xml)
{
    while (xml->length && is_blank(xml->text[xml->length - 1]))
        xml->length--;
    xml->text[xml->length] = '\0';
    xml->length = 0;
    return span_of(skip_blanks(xml->text));
}

static weir_status take_plain_line(struct xml *xml)
{
    return junos_text_line(&xml->junos, current_line(xml), take_text(xml).start);
}

static bool in_plain_text(const struct xml *xml)
{
    return xml->plain_depth && xml->depth == xml->plain_depth;
}

static void XMLCALL on_text(void *context, const char *text, int length)
{
    struct xml *xml = context;
    for (int i = 0; i < length && xml->status == WEIR_OK; i++) {
        if (text[i] == '\n' && in_plain_text(xml))
            stop_on_failure(xml, take_plain_line(xml));
        else if (xml->length < MAX_XML_TEXT)
            xml->text[xml->length++] = text[i];
    }
}

static void forget_values(struct xml *xml)
{
    for (size_t i = 0; i < VALUE_COUNT; i++)
        *xml->values[i] = '\0';
}

static weir_status begin_router(struct xml *xml, const char **attributes)
{
    struct importer *importer = xml->junos.importer;
    TRY(junos_end_entry(&xml->junos));
    xml->junos = (struct junos){.importer = importer, .interface = NO_ID};
    xml->plain_depth = xml->depth;
    note_line(importer, current_line(xml), span_of(""));
    while (*attributes && !is(*attributes, "name"))
        attributes += 2;
    return enter_device(importer, span_of(*attributes ? attributes[1] : ""));
}

/* Junos puts text only into elements that hold no others. */
static weir_status refuse_stray_text(struct xml *xml, struct span text)
{
    struct importer *importer = xml->junos.importer;
    if (!span_length(text))
        return WEIR_OK;
    importer->line = current_line(xml);
    return import_fail(importer, "'%.*s' stands between elements", SPAN_ARGS(text));
}

static weir_status begin_element(struct xml *xml, const char *name, const char **attributes)
{
    struct importer *importer = xml->junos.importer;
    if (in_plain_text(xml))
        TRY(take_plain_line(xml));
    TRY(refuse_stray_text(xml, take_text(xml)));
    xml->has_children = false;
    if (++xml->depth > MAX_XML_DEPTH)
        return error_set(importer->error, WEIR_ERROR_LIMIT, "elements are at most %d deep",
                         MAX_XML_DEPTH);
    if (is(name, "router"))
        return begin_router(xml, attributes);
    bool logical = is(name, "logical-interface");
    bool physical = is(name, "physical-interface");
    if (physical) {
        xml->junos.port_down = false;
        xml->junos.mac = 0;
    }
    if (logical || physical) {
        xml->interface_depth = xml->depth;
        xml->logical = logical;
        xml->junos.interface = NO_ID;
        xml->junos.in_ip = false;
    }
    /* A list of hops may hold its members, and is no hop itself. */
    if (is(name, "nh"))
        forget_values(xml);
    if (importer->device == NO_ID && (logical || is(name, "route-table")))
        return enter_file_device(importer, span_of(xml->host), xml->folder);
    return WEIR_OK;
}

static weir_status end_table_element(struct xml *xml, const char *name, struct span text)
{
    struct junos *junos = &xml->junos;
    if (is(name, "logical-system-name"))
        junos->in_logical_system = !span_is(text, "default");
    if (is(name, "table-name") || is(name, "rt-destination")) {
        TRY(junos_end_entry(junos));
        note_line(junos->importer, current_line(xml), text);
        return is(name, "table-name") ? junos_begin_table(junos, text)
                                      : junos_begin_entry(junos, text);
    }
    if (!junos->in_entry)
        return WEIR_OK;
    note_more_text(junos->importer, text);
    struct span element = span_of(name);
    if (junos->in_route && !span_starts_with(element, "nh") &&
        !span_starts_with(element, "route-") && !span_starts_with(element, "rt-") &&
        !span_among(element, "destination-type to via"))
        junos->importer->route_doubt = "an element of this route is not known";
    if (is(name, "destination-type"))
        junos_set_entry_type(junos, text);
    if (is(name, "nh") && *xml->values[HOP_TYPE])
        return junos_add_hop(junos, span_of(xml->values[TO]), span_of(xml->values[HOP_TYPE]),
                             span_of(xml->values[VIA]));
    return is(name, "rt-entry") ? junos_end_entry(junos) : WEIR_OK;
}

static weir_status end_logical_element(struct xml *xml, const char *name, struct span text)
{
    struct junos *junos = &xml->junos;
    struct interface *interface = interface_at(junos->importer, junos->interface);
    if (is(name, "iff-down") || is(name, "iff-device-down") ||
        (span_among(span_of(name), "admin-status oper-status") && !span_is(text, "up")))
        interface->down = true;
    else if (is(name, "iff-point-to-point"))
        interface->point_to_point = true;
    else if (is(name, "address-family-name"))
        TRY(junos_set_protocol(junos, text));
    else if (is(name, "address-family"))
        junos->in_ip = false;
    else if (is(name, "ifa-local"))
        xml->address_line = current_line(xml);
    if (is(name, "interface-address")) {
        note_line(junos->importer, xml->address_line, span_of(xml->values[LOCAL]));
        return junos_add_address(junos, span_of(xml->values[LOCAL]), span_of(xml->values[SUBNET]));
    }
    bool is_policer = strstr(name, "policer-") == name && !span_starts_with(text, "__default");
    bool is_filter = strstr(name, "filter-") == name || is_policer;
    bool is_check = strstr(name, "ifff-") == name && strstr(name, "rpf");
    if (!is_check && !(is_filter && span_length(text)))
        return WEIR_OK;
    note_line(junos->importer, current_line(xml), span_of(name));
    note_more_text(junos->importer, text);
    if (is_check)
        return junos_doubt_reverse_path(junos);
    return junos_doubt_filter(junos, strstr(name, "output") ? DIRECTION_OUT : DIRECTION_IN);
}

static weir_status end_interface_element(struct xml *xml, const char *name, struct span text)
{
    struct junos *junos = &xml->junos;
    bool is_child = xml->depth == xml->interface_depth;
    u128 mac;
    if (xml->logical && is_child && is(name, "name")) {
        note_line(junos->importer, current_line(xml), text);
        return junos_begin_interface(junos, text);
    }
    if (xml->logical)
        return junos->interface == NO_ID ? WEIR_OK : end_logical_element(xml, name, text);
    if (is_child && span_among(span_of(name), "admin-status oper-status"))
        junos->port_down |= !span_is(text, "up");
    if (is(name, "current-physical-address") && scan_mac(text, &mac))
        junos->mac = (uint64_t)mac;
    return WEIR_OK;
}

static weir_status end_element(struct xml *xml, const char *name)
{
    static const char *const kept[VALUE_COUNT] = {"to", "nh-type", "via", "ifa-local",
                                                  "ifa-destination"};
    if (in_plain_text(xml)) {
        xml->plain_depth = 0;
        TRY(take_plain_line(xml));
        TRY(junos_end_entry(&xml->junos));
    }
    xml->depth--;
    struct span text = take_text(xml);
    if (xml->has_children)
        TRY(refuse_stray_text(xml, text));
    xml->has_children = true;
    struct importer *importer = xml->junos.importer;
    if (span_among(span_of(name), "xnm:error rpc-error") && importer->device != NO_ID) {
        TRY(junos_end_entry(&xml->junos));
        note_line(importer, current_line(xml), span_of(name));
        TRY(note_doubt(importer, whole_device(FAMILY_COUNT), "the device reports an error here"));
    }
    for (size_t i = 0; i < VALUE_COUNT; i++)
        if (is(name, kept[i]))
            snprintf(xml->values[i], MAX_XML_VALUE, "%.*s", MAX_XML_VALUE - 1, text.start);
    if (xml->depth < xml->interface_depth)
        xml->interface_depth = 0;
    if (xml->interface_depth)
        TRY(end_interface_element(xml, name, text));
    else if (xml->junos.importer->device != NO_ID)
        TRY(end_table_element(xml, name, text));
    /* An IPv6 address has a second <interface-address> inside it, which must not count twice. */
    if (is(name, "nh") || is(name, "interface-address"))
        forget_values(xml);
    return WEIR_OK;
}

static void XMLCALL on_start(void *context, const char *name, const char **attributes)
{
    struct xml *xml = context;
    if (xml->status == WEIR_OK)
        stop_on_failure(xml, begin_element(xml, name, attributes));
}

static void XMLCALL on_end(void *context, const char *name)
{
    struct xml *xml = context;
    if (xml->status == WEIR_OK)
        stop_on_failure(xml, end_element(xml, name));
}

/* No device writes one, and its entities could expand without bound. */
static void XMLCALL on_doctype(void *context, const char *name, const char *system,
                               const char *public, int has_subset)
{
    struct xml *xml = context;
    (void)name, (void)system, (void)public, (void)has_subset;
    xml->junos.importer->line = current_line(xml);
    stop_on_failure(xml, import_fail(xml->junos.importer, "a DOCTYPE is not read"));
}

static weir_status parse_document(struct xml *xml, struct text_reader *reader)
{
    struct importer *importer = xml->junos.importer;
    for (;;) {
        TRY(text_reader_next(reader, importer->error));
        if (!reader->text || *reader->text == '<')
            break;
        /* No device is known yet that it could put in doubt. */
        importer->line = reader->line;
        TRY(tally_left_out(importer, "lines before the XML, which are not known"));
    }
    /* A declaration must come first, so the lines before it are not passed on. */
    xml->first_line = reader->line;
    struct text_document document = text_document_start(reader);
    document.line = reader->line;
    for (size_t size = 1; size;) {
        void *buffer = XML_GetBuffer(xml->parser, CHUNK_SIZE);
        if (!buffer)
            return error_no_memory(importer->error);
        size = text_document_read(buffer, CHUNK_SIZE, &document);
        TRY(text_document_status(&document, importer->error));
        if (XML_ParseBuffer(xml->parser, (int)size, !size) == XML_STATUS_OK)
            continue;
        TRY(xml->status);
        importer->line = current_line(xml);
        return import_fail(importer, "malformed XML: %s",
                           XML_ErrorString(XML_GetErrorCode(xml->parser)));
    }
    return junos_end_entry(&xml->junos);
}

weir_status junos_xml_read(struct importer *importer, struct text_reader *reader, const char *host,
                           const char *folder)
{
    struct xml xml = {.junos = {.importer = importer, .interface = NO_ID},
                      .parser = XML_ParserCreate("UTF-8"),
                      .host = host,
                      .folder = folder};
    if (!xml.parser)
        return error_no_memory(importer->error);
    XML_SetUserData(xml.parser, &xml);
    XML_SetElementHandler(xml.parser, on_start, on_end);
    XML_SetCharacterDataHandler(xml.parser, on_text);
    XML_SetStartDoctypeDeclHandler(xml.parser, on_doctype);
    weir_status status = parse_document(&xml, reader);
    XML_ParserFree(xml.parser);
    return status;
}
