/* What nftables can read of a packet, as far as it is modelled. */
#ifndef WEIR_FORMATS_RULES_LINUX_NFT_KEYS_H
#define WEIR_FORMATS_RULES_LINUX_NFT_KEYS_H

#include "formats/rules/linux/nft.h"

struct nft_key {
    const char *header; /* "tcp", "meta" */
    const char *name;
    weir_field field; /* where `region` is set, just one that is wide enough for the values */
    const struct keyword *names;
    unsigned family;   /* the only one that has it, or 0 */
    unsigned protocol; /* likewise */
    /* The packets that have these values, where that is more than a term. */
    struct region (*region)(struct rule_builder *builder, struct term values);
};

/* NULL if it is not modelled. */
const struct nft_key *nft_key_find(const json_t *expression);

/* The packets that have the key. On any other a comparison fails, even one for inequality. */
struct region nft_key_prerequisites(struct workspace *space, const struct nft_key *key);
bool nft_key_is_transport(const struct nft_key *key);

#endif
