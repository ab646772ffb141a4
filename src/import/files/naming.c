/* Which device a file belongs to. A name that the file itself gives comes first. Otherwise its path
 * tells, once the words that describe content are taken off: r1.route.json, r1/route.json and
 * routes/r1.txt all belong to r1. */
#include "formats/io/utf8.h"
#include "import/stages.h"

#define CONTENT_WORDS                                                                              \
    "a acl acls addr address addresses addrs all cef cfg conf config configs configuration "       \
    "configurations default dump dumps fib fibs filter firewall firewalls forwarding gz inet "     \
    "interface interfaces ip ip6tables iptables ipv j json link links list log nft nftables out "  \
    "output route routes routing rule rules ruleset run running save sh show sysctl table tables " \
    "terse txt v xml conntrack ipset ipsets"

static bool is_separator(char c)
{
    return c == '.' || c == '-' || c == '_' || c == ' ';
}

/* Also with a family behind it, as in "route6". A single letter does not count
 * as the first word, where it is more likely a name. */
static bool describes_content(struct span word, bool first)
{
    if (span_length(word) > 1 && (word.end[-1] == '4' || word.end[-1] == '6'))
        word.end--;
    return !(first && span_length(word) == 1) && span_among(word, CONTENT_WORDS);
}

static bool is_family_digit(struct span word)
{
    return span_is(word, "4") || span_is(word, "6");
}

/* From the first word that does not describe content to the last. */
static struct span trim_content_words(struct span name)
{
    struct span kept = {NULL, NULL};
    bool after_content = false;
    for (const char *at = name.start; at < name.end; at++) {
        struct span word = {at, at};
        while (word.end < name.end && !is_separator(*word.end))
            word.end++;
        if (!span_length(word))
            continue;
        after_content =
            describes_content(word, at == name.start) || (after_content && is_family_digit(word));
        if (!after_content)
            kept = (struct span){kept.start ? kept.start : word.start, word.end};
        at = word.end - 1;
    }
    return kept;
}

static struct span without_extension(struct span name)
{
    const char *dot = memrchr(name.start, '.', span_length(name));
    if (dot && dot > name.start && dot + 1 < name.end && !is_digit(dot[1]))
        name.end = dot;
    return name;
}

/* A file's name may be in any encoding, and a long name may have been cut inside a character. */
static void repair_encoding(char *text)
{
    while (*text) {
        uint32_t character;
        size_t size = utf8_decode(text, &character);
        if (!size)
            *text = '_';
        text += MAX(size, 1);
    }
}

/* What cannot be in the name of a node becomes an underscore. */
static weir_status intern_label(struct importer *importer, struct span name, uint32_t *label)
{
    char text[MAX_NAME_LENGTH + 1];
    size_t length = MIN(span_length(name), MAX_NAME_LENGTH);
    *label = NO_ID;
    if (!length)
        return WEIR_OK;
    for (size_t i = 0; i < length; i++) {
        char c = name.start[i];
        bool allowed = (uint8_t)c > ' ' && c != 0x7f && c != '#' && c != '@';
        text[i] = (char)(allowed && !span_is(name, NO_NEIGHBOR_NAME) ? c : '_');
    }
    text[length] = '\0';
    repair_encoding(text);
    *label = symbols_add(&importer->labels, 0, text, length);
    return *label == NO_ID ? memory_error(importer->memory, importer->error) : WEIR_OK;
}

static uint32_t device_labelled(const struct importer *importer, uint32_t label)
{
    if (label == NO_ID)
        return NO_ID;
    return *(const uint32_t *)symbols_payload(&importer->labels, label) - 1;
}

static void give_label(struct importer *importer, uint32_t label, uint32_t device)
{
    *(uint32_t *)symbols_payload(&importer->labels, label) = device + 1;
}

weir_status label_file(struct importer *importer, struct file *file, const char *path)
{
    struct span folder = {NULL, NULL};
    for (const char *slash; (slash = strchr(path, '/')); path = slash + 1)
        if (span_length(trim_content_words((struct span){path, slash})))
            folder = (struct span){path, slash};
    TRY(intern_label(importer, folder, &file->folder));
    TRY(intern_label(importer, trim_content_words(without_extension(span_of(path))), &file->stem));
    uint32_t id = symbols_add(&importer->stems, file->folder, &file->stem, sizeof file->stem);
    if (id == NO_ID)
        return memory_error(importer->memory, importer->error);
    ++*(uint32_t *)symbols_payload(&importer->stems, id);
    return WEIR_OK;
}

/* A folder is a device, unless the names of its files show that it holds several. */
static uint32_t label_of(const struct importer *importer, const struct file *file)
{
    if (file->stem == NO_ID || file->folder == NO_ID)
        return file->stem == NO_ID ? file->folder : file->stem;
    uint32_t id = symbols_find(&importer->stems, file->folder, &file->stem, sizeof file->stem);
    bool shared = *(const uint32_t *)symbols_payload(&importer->stems, id) > 1;
    return shared || device_labelled(importer, file->stem) != NO_ID ? file->stem : file->folder;
}

static weir_status add_device(struct importer *importer, uint32_t label)
{
    struct device device = {
        .name = symbols_name(&importer->labels, label), .filter_files = NO_ID, .interfaces = NO_ID};
    TRY(model_name_origin(importer->model, &(weir_origin){.file = importer->file->source.name},
                          &device.first, importer->error));
    give_label(importer, label, (uint32_t)importer->devices.count);
    return IMPORT_ADD(importer, importer->devices, device);
}

static weir_status enter_labelled(struct importer *importer, uint32_t label)
{
    if (device_labelled(importer, label) == NO_ID)
        TRY(add_device(importer, label));
    importer->device = device_labelled(importer, label);
    return WEIR_OK;
}

weir_status enter_device(struct importer *importer, struct span name)
{
    uint32_t label;
    TRY(intern_label(importer, name, &label));
    if (label == NO_ID)
        return import_fail(importer, "the device has no name");
    TRY(enter_labelled(importer, label));
    device_at(importer, importer->device)->named_itself = true;
    return WEIR_OK;
}

static weir_status label_after_folder(struct importer *importer, const char *folder,
                                      uint32_t *label)
{
    struct span name = span_of(folder);
    while (span_length(name) && (name.end[-1] == '/' || name.end[-1] == '.'))
        name.end--;
    const char *slash = memrchr(name.start, '/', span_length(name));
    name.start = slash ? slash + 1 : name.start;
    return intern_label(importer, span_length(name) ? name : span_of("device"), label);
}

weir_status enter_file_device(struct importer *importer, struct span host, const char *folder)
{
    uint32_t label = label_of(importer, importer->file);
    uint32_t own;
    TRY(intern_label(importer, host, &own));
    if (label == NO_ID)
        TRY(label_after_folder(importer, folder, &label));
    uint32_t by_path = device_labelled(importer, label);
    if (own == NO_ID) {
        TRY(enter_labelled(importer, label));
    } else {
        if (by_path != NO_ID && !device_at(importer, by_path)->named_itself &&
            device_labelled(importer, own) == NO_ID) {
            device_at(importer, by_path)->name = symbols_name(&importer->labels, own);
            give_label(importer, own, by_path);
        }
        TRY(enter_device(importer, host));
        if (by_path == NO_ID)
            give_label(importer, label, importer->device);
    }
    importer->file->device = importer->device;
    return WEIR_OK;
}

uint32_t find_file_device(const struct importer *importer)
{
    uint32_t label = label_of(importer, importer->file);
    if (label == NO_ID)
        return NO_ID;
    /* The name may end in words that are not known to describe content. */
    const char *name = symbols_name(&importer->labels, label);
    for (size_t length = strlen(name); length > 0; length--) {
        if (name[length] && !is_separator(name[length]))
            continue;
        uint32_t device =
            device_labelled(importer, symbols_find(&importer->labels, 0, name, length));
        if (device != NO_ID)
            return device;
    }
    return NO_ID;
}
