/* Files of ClassBench rules: the columns of the original, and the OpenFlow lines of ClassBench-ng,
 * such as "nw_proto=6, nw_dst=192.0.2.0/24, eth_type=0x800". In both, the first match wins. */
#include <weir/text.h>

#include "formats/rules/loader.h"
#include "formats/syntax/classbench.h"
#include "formats/syntax/match_parse.h"

static weir_status add_match(struct loader *loader, const weir_match *match, const char *source,
                             weir_error *error)
{
    uint64_t number = weir_rules_count(loader->rules) + 1;
    weir_rule rule = {.match = match,
                      .priority = classbench_priority(number),
                      .number = number,
                      .source = source,
                      .line = loader->reader->line};
    return loader_add(loader, &rule, error);
}

static weir_status read_columns(void *context, weir_error *error)
{
    struct loader *loader = context;
    const struct schema_field *flags = classbench_flags(loader->options->table.schema);
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    TRY(classbench_parse_rule(loader->reader->text, flags, match, error));
    return add_match(loader, match, NULL, error);
}

static weir_status read_column_file(struct loader *loader, weir_error *error)
{
    return loader_each_line(loader, read_columns, loader, error);
}

const struct rule_format classbench_format = {classbench_is_rule, read_column_file};

static bool is_generated_field(struct span name)
{
    static const char *const names[] = {
        "in_port", "dl_src", "dl_dst", "dl_type",  "eth_type", "dl_vlan", "dl_vlan_pcp",
        "nw_src",  "nw_dst", "nw_tos", "nw_proto", "tp_src",   "tp_dst",
    };
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (span_is(name, names[i]))
            return true;
    return false;
}

/* It is strict, so that a flow that lacks its actions is still reported as one. */
static bool claims_openflow(const char *line)
{
    size_t count = 0;
    for (struct item item; item_next(&line, &item) && *item.name.start != '#'; count++)
        if (!is_generated_field(item.name) || !item.has_value ||
            (*line == ',' && line[1] && !is_blank(line[1])))
            return false;
    return count > 0;
}

static weir_status read_openflow_line(void *context, weir_error *error)
{
    struct loader *loader = context;
    const char *text = loader->reader->text;
    if (strstr(text, "actions="))
        return scan_fail(text, text, error,
                         "this rule has actions, but the file's first lacks them");
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    TRY(weir_match_parse(match, text, loader->options->table.schema, error));
    return add_match(loader, match, text, error);
}

static weir_status read_openflow_file(struct loader *loader, weir_error *error)
{
    return loader_each_line(loader, read_openflow_line, loader, error);
}

const struct rule_format classbench_openflow_format = {claims_openflow, read_openflow_file};
