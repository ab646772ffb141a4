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

/* The key's eight bytes at `offset` get `value` under `mask`. */
struct key_patch {
    uint64_t value;
    uint64_t mask;
    size_t offset;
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
ALWAYS_INLINE weir_pipeline_result path_apply(const struct path_effects *effects,
                                              struct machine_host *host, const uint8_t *key)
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
        for (size_t at = 0; at < key_size; at += KEY_SIZE_STEP)
            memcpy(changed + at, key + at, KEY_SIZE_STEP);
        uint64_t differences = 0;
        for (; patch < end; patch++) {
            uint64_t old = load_u64(key + patch->offset);
            uint64_t word = (old & ~patch->mask) | patch->value;
            differences |= old ^ word;
            memcpy(changed + patch->offset, &word, sizeof word);
        }
        copies[i].rewritten = differences;
        copies[i].key = differences ? changed : key;
    }
    return (weir_pipeline_result){copies, (uint32_t)count, .uncertain = effects->uncertain};
}

#endif
