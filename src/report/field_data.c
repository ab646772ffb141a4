/* The header fields for the page's form: how each is written, and which packets have it. All of it
 * comes from the tables of the rule syntax, so that the form and the commands agree. */
#include "formats/syntax/syntax.h"
#include "packet/match.h"
#include "report/report.h"

/* The keys of NOTATIONS in page/fields.js. */
static const char *notation_name(enum notation notation)
{
    switch (notation) {
    case NOTATION_HEX:
        return "hex";
    case NOTATION_IPV4:
        return "ipv4";
    case NOTATION_IPV6:
        return "ipv6";
    case NOTATION_MAC:
        return "mac";
    case NOTATION_IFACE:
        return "interface";
    case NOTATION_FLAGS:
        return "flags";
    case NOTATION_FRAGMENT:
        return "keyword";
    case NOTATION_VLAN_VID:
        return "vlan";
    default:
        return "decimal";
    }
}

/* [[name, value]...], for the words that stand for one value. */
static void write_words(struct script *script, struct spelling spelling)
{
    bool flags = spelling.notation == NOTATION_FLAGS;
    const struct keyword *word = flags ? flag_names_of(spelling.field).keywords : NULL;
    if (spelling.notation == NOTATION_FRAGMENT)
        word = fragment_keywords;
    script_open(script, "words", '[');
    for (; word && word->name; word++) {
        if (!flags && word->mask != field_max(spelling.field))
            continue;
        script_open(script, NULL, '[');
        script_string(script, NULL, word->name);
        script_number(script, NULL, word->value);
        script_close(script, ']');
    }
    script_close(script, ']');
}

/* [{name, field, values}...]: conditions that must all hold. */
static void write_conditions(struct script *script, enum need need)
{
    script_open(script, NULL, '[');
    while (need != NEED_NOTHING) {
        const struct prerequisite *asked = prerequisite_of(need, &(weir_match){0});
        script_open(script, NULL, '{');
        script_string(script, "name", asked->name);
        script_number(script, "field", asked->field);
        script_open(script, "values", '[');
        for (size_t i = 0; i < COUNT_OF(asked->values) && asked->values[i]; i++)
            script_number(script, NULL, asked->values[i]);
        script_close(script, ']');
        script_close(script, '}');
        need = asked->parent;
    }
    script_close(script, ']');
}

void report_write_fields(struct script *script)
{
    script_open(script, "fields", '[');
    for (size_t i = 0; i < script->schema->field_count; i++) {
        struct spelling spelling = spelling_of(script->schema->fields[i].field, script->schema);
        script_open(script, NULL, '{');
        script_number(script, "id", spelling.field);
        /* People know a VLAN by its id, without the bit that says that there is a tag. */
        script_string(script, "name",
                      spelling.notation == NOTATION_VLAN_VID ? "dl_vlan" : spelling.name);
        script_number(script, "bits", weir_field_bits(spelling.field));
        script_string(script, "notation", notation_name(spelling.notation));
        write_words(script, spelling);
        script_open(script, "needs", '['); /* any one of these will do */
        write_conditions(script, spelling.need == NEED_ICMP ? NEED_ICMPV4 : spelling.need);
        if (spelling.need == NEED_ICMP)
            write_conditions(script, NEED_ICMPV6);
        script_close(script, ']');
        script_close(script, '}');
    }
    script_close(script, ']');
}
