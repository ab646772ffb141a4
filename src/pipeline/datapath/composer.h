/* Composes the path of a packet: the rules that it meets, what they do to it, and one match for
 * which all of that is the same. Open vSwitch calls such a thing a megaflow.
 *
 * The composer watches a machine, and knows of each bit of the state whether it is a constant, or a
 * copy of a bit of the input. Whenever the run depends on a copy, it *pins* that bit of the input:
 * the match will demand the value that this packet has there. A rule that is passed over needs just
 * one reason. If it wants metadata=2 and an earlier rule has set 3, nothing is pinned at all.
 *
 * The *input* is a string of bytes: the key, the flow hash, and conntrack's answers. */
#ifndef WEIR_PIPELINE_DATAPATH_COMPOSER_H
#define WEIR_PIPELINE_DATAPATH_COMPOSER_H

#include "pipeline/datapath/machine.h"

enum {
    INPUT_HASH = WEIR_MAX_KEY_SIZE,
    INPUT_CONNECTIONS = INPUT_HASH + 8,
    INPUT_SIZE = INPUT_CONNECTIONS + WEIR_MAX_CONNECTIONS * sizeof(weir_connection),
    INPUT_WORDS = INPUT_SIZE / 8,
};

typedef uint64_t key_step __attribute__((vector_size(KEY_SIZE_STEP), aligned(1), may_alias));

/* A step of the key gets `value` under `mask`. A copy has a patch for every step, or for none: to
 * skip some would cost more in branches than it saves. */
struct key_patch {
    key_step value;
    key_step mask;
};

/* What a path does: plain bytes, which are equal if the effects are. */
struct path_effects {
    uint32_t copy_count;
    uint32_t uncertain;
    struct path_copy {
        weir_pipeline_copy copy; /* without `key` and `rewritten` */
        size_t patch_count;
    } copies[]; /* then the patches of each, end to end */
};

static inline const struct key_patch *path_patches(const struct path_effects *effects)
{
    return (const void *)&effects->copies[effects->copy_count];
}

struct composed_path {
    uint64_t pinned[INPUT_WORDS]; /* a mask over the input */
    const struct path_effects *effects;
    size_t effects_size;
    const struct live_rule *const *rules; /* in order */
    size_t rule_count;
};

/* To start one, set `machine.host` and leave the rest zero. */
struct composer {
    struct machine machine;
    struct observer observer;
    struct composed_path path;
    LIST(struct provenance) fields; /* one for each word of the machine's `states` */
    LIST(struct provenance) stack;
    LIST(struct key_patch) patches;
    LIST(size_t) patch_ends; /* for each copy */
    LIST(const struct live_rule *) rules;
    LIST(uint64_t) effects;
};

/* Runs the packet. The path lasts until the next call, and its rules as long as the host's version.
 * NULL without memory. */
const struct composed_path *compose_path(struct composer *composer, struct packet_input packet,
                                         weir_pipeline_result *result);
void composer_destroy(struct composer *composer);

/* The keys that take the path of `key`. False if the path also depends on the flow hash or on
 * conntrack's answers, which the match then leaves out. */
bool path_match(const struct composed_path *path, const weir_schema *schema, const void *key,
                struct match_buffer *buffer);

/* What the path does to a key in its match. Without memory, the host is `exhausted`. */
ALWAYS_INLINE void path_apply(const struct path_effects *effects, struct machine_host *host,
                              const uint8_t *key, weir_pipeline_result *result)
{
    size_t key_size = host->format->schema.key_size;
    size_t count = effects->copy_count;
    weir_pipeline_copy *copies = machine_host_alloc(host, count * sizeof *copies);
    const struct key_patch *patch = path_patches(effects);
    for (size_t i = 0; copies && i < count; i++) {
        copies[i] = effects->copies[i].copy;
        copies[i].key = key;
        const struct key_patch *end = patch + effects->copies[i].patch_count;
        uint8_t *changed = patch < end ? machine_host_alloc(host, key_size) : NULL;
        if (!changed)
            continue;
        key_step differences = {0};
        for (size_t at = 0; patch < end; patch++, at += KEY_SIZE_STEP) {
            key_step old = *(const key_step *)(key + at);
            key_step flipped = (old & patch->mask) ^ patch->value;
            differences |= flipped;
            *(key_step *)(changed + at) = old ^ flipped;
        }
        copies[i].rewritten = differences[0] | differences[1];
        copies[i].key = copies[i].rewritten ? changed : key;
    }
    result_set(result, copies, count, effects->uncertain);
}

#endif
