/* Access lists of every dialect as pipelines: whatever loads as plain rules loads with its sets. */
#include <string.h>

#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!memmem(data, size, "access-list", strlen("access-list")))
        return 0;
    weir_rules *rules;
    weir_pipeline *pipeline;
    weir_status plain =
        weir_rules_load_memory(&rules, data, size, "fuzz", &(weir_load_options){.acl = "A"}, NULL);
    bool is_list = plain == WEIR_OK && weir_rules_parser(rules) == WEIR_PARSER_CISCO;
    weir_rules_destroy(rules);
    weir_status status = weir_pipeline_load_memory(&pipeline, data, size, "fuzz",
                                                   &(weir_pipeline_options){.start = "A"}, NULL);
    require(status == WEIR_OK || !is_list);
    weir_pipeline_destroy(pipeline);
    return 0;
}
