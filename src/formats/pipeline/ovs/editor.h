/* Changes to a bridge that is loaded. See pipeline/handle.h for how they are made.
 *
 * Most changes translate only their own flow or group. A table with conjunctions is translated as
 * one, since its flows are parts of each other. The whole bridge is translated again only if a
 * change needs machinery that the prescan had not found, or concerns a learn action or a group that
 * another watches. */
#ifndef WEIR_FORMATS_PIPELINE_OVS_EDITOR_H
#define WEIR_FORMATS_PIPELINE_OVS_EDITOR_H

#include "formats/pipeline/ovs/translator.h"
#include "pipeline/handle.h"

/* A bridge, and what is known of its translation into one model. */
struct translated_bridge {
    struct ovs_bridge bridge;
    struct pipeline_loader loader;
    struct translator translator;
    LIST(const struct rule_origin *) origins; /* by the index of the flow; or NULL */
    LIST(bool) has_conjunctions;              /* by table */
    size_t first_size;                        /* of the bridge */
};

/* What a transaction has overwritten. */
struct old_flow {
    uint32_t key;   /* its place in `by_key` */
    uint32_t index; /* what was there */
    struct ovs_flow flow;
};

struct old_group {
    uint32_t id;
    struct ovs_line line;
};

struct ovs_editor {
    struct pipeline_editor calls;
    struct memory memory;
    weir_pipeline_options options; /* it points only at the next three */
    weir_schema schema;
    weir_allocator allocator;
    char start[OVS_NAME_SIZE + 2];

    struct translated_bridge *current;
    struct translated_bridge *next; /* or NULL */
    uint64_t last_number;
    bool out_of_step; /* the translator believes in things that the model lacks */

    /* The transaction. */
    size_t old_flow_count;
    uint64_t old_last_number;
    bool spoils_translator; /* if it is undone */
    LIST(struct old_flow) old_flows;
    LIST(struct old_group) old_groups;
    LIST(uint32_t) retranslated; /* the indexes of flows, in order */
    size_t first_origin;         /* of theirs in the model */
};

/* Gives the loader an editor, and returns its empty bridge. NULL without memory. */
struct ovs_bridge *ovs_editor_create(struct pipeline_loader *loader);

/* Translates that bridge into the loader's pipeline, up to pipeline_finish(). */
weir_status ovs_editor_start(struct pipeline_loader *loader, weir_error *error);

/* retranslate.c */

/* Makes room for the origins of all flows, and notes the conjunctions of those from `first` on. */
bool ovs_note_flows(struct translated_bridge *translated, size_t first);

/* Notes the origins that the model has got from `first_origin` on, which are of the flows at
 * `indexes`, or of all if that is NULL. */
void ovs_note_origins(struct translated_bridge *translated, size_t first_origin,
                      const uint32_t *indexes, size_t count);

/* Translates what the transaction has changed into the current model, or sets `*whole`. */
weir_status ovs_translate_changes(struct ovs_editor *editor, struct removals *removals, bool *whole,
                                  weir_error *error);

#endif
