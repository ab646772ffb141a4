/* Options that the cache's commands share. */
#ifndef WEIR_CLI_CACHE_OPTIONS_H
#define WEIR_CLI_CACHE_OPTIONS_H

#include "cli/common/command.h"
#include "proxy/proxy.h"

/* clang-format off */
#define TLS_PARAMETERS(files)                                                                      \
    {"--private-key", "FILE", "our key, for ssl", .text = &(files).private_key},                   \
    {"--certificate", "FILE", "our certificate", .text = &(files).certificate},                    \
    {"--ca-cert", "FILE", "the CA that must have signed each peer's",                              \
     .text = &(files).ca_certificate}
/* clang-format on */

/* The name of a weir_cache_algorithm, or NULL past the last. */
static inline const char *algorithm_name(size_t index)
{
    static const char *const names[] = {[WEIR_CACHE_MIXED] = "mixed",
                                        [WEIR_CACHE_COVER_SET] = "cover-set",
                                        [WEIR_CACHE_DEPENDENT_SET] = "dependent-set",
                                        NULL};
    return names[index];
}

#endif
