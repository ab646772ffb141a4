/* One lookup of a subject in a set or a map. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_NFT_LOOKUP_H
#define WEIR_FORMATS_PIPELINE_LINUX_NFT_LOOKUP_H

#include "formats/pipeline/linux/nft/translation.h"

/* An element, as the condition on which a lookup finds it. */
struct hit {
    const struct condition *condition;
    const json_t *data;
};

struct lookup {
    struct nft_rule *rule;
    const struct nft_subject *subject;
    struct nft_object *set; /* NULL if it is anonymous, or missing */
    const json_t *elements;
    bool known;
    bool metered; /* an element has a limit or the like */
    LIST(struct hit) hits;
};

struct lookup lookup_start(struct nft_rule *rule, const struct nft_subject *subject,
                           const json_t *tree);
bool element_is_catch_all(const json_t *element);
void lookup_add_hit(struct lookup *lookup, const struct condition *condition, const json_t *data);
const struct condition *lookup_any_hit(struct pipeline *pipeline, const struct hit *hits,
                                       size_t count);

/* The catch-all comes last. */
void lookup_find_hits(struct lookup *lookup);

#endif
