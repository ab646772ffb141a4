#include "packet/parser.h"

#include "base/error.h"
#include "packet/schema.h"

const struct frame_parser frame_parsers[PARSER_COUNT] = {
    [WEIR_PARSER_DEFAULT] = {"default", ANY_NUMBER_OF_TAGS, AH_SKIPPED, .takes_old_tags = true},
    [WEIR_PARSER_OPEN_VSWITCH] = {"ovs", .max_tags = 1, .ah = AH_SKIPPED},
    [WEIR_PARSER_NFTABLES] = {"nftables", ANY_NUMBER_OF_TAGS, AH_IS_PROTOCOL,
                              .names_later_protocol = true},
    [WEIR_PARSER_IPTABLES_LEGACY] = {"iptables-legacy", ANY_NUMBER_OF_TAGS, AH_SKIPPED,
                                     .names_later_protocol = true},
    [WEIR_PARSER_CISCO] = {"cisco", ANY_NUMBER_OF_TAGS, AH_SKIPPED_FOR_TRANSPORT,
                           .takes_old_tags = true, .names_later_protocol = true},
};

weir_parser weir_schema_parser(const weir_schema *schema)
{
    return schema->parser;
}

weir_status weir_schema_set_parser(weir_schema *schema, weir_parser parser, weir_error *error)
{
    if ((unsigned)parser >= PARSER_COUNT)
        return error_set(error, WEIR_ERROR_ARGUMENT, "there is no parser %d", (int)parser);
    schema->parser = (uint16_t)parser;
    return WEIR_OK;
}
