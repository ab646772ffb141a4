/* A group is a table with one rule, which runs some of its buckets, each on a copy of the packet.
 */
#include <inttypes.h>

#include "base/hash.h"
#include "formats/pipeline/ovs/translator.h"

enum { MAX_WATCHED_GROUPS = 256 };

struct bucket {
    uint64_t id;
    uint64_t weight;
    uint32_t watch_port;
    struct span watch_group;
};

struct group_reader {
    struct scope scope;
    struct span rest;
    struct span type;
    struct bucket bucket;
    uint64_t bucket_count;
    LIST(struct ovs_item) actions; /* of the bucket */
};

weir_status ovs_group(struct scope *scope, const struct ovs_item *item)
{
    uint64_t id;
    TRY(ovs_number(scope, item, item->value, UINT32_MAX, &id));
    char name[OVS_NAME_SIZE];
    snprintf(name, sizeof name, "group %" PRIu64, id);
    const char *number = name + strlen("group ");
    if (ovs_find_group(scope->translator->bridge, number)) {
        build_call(scope->builder, (struct call){pipeline_table(scope->pipeline, name),
                                                 .counts = true, .deepens = true});
        return WEIR_OK;
    }
    ovs_build_emit(scope, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN, .detail = name});
    return pipeline_loader_note(scope->translator->loader, scope->line->file, scope->line->number,
                                scope->translator->error,
                                "a group is missing; give the output of `ovs-ofctl dump-groups` "
                                "with --with");
}

static bool take_prefix(struct span *rest, const char *prefix)
{
    while (rest->start < rest->end && (*rest->start == ',' || is_blank(*rest->start)))
        rest->start++;
    bool found = span_starts_with(*rest, prefix);
    rest->start += found ? strlen(prefix) : 0;
    return found;
}

static bool at_bucket(struct span rest)
{
    return take_prefix(&rest, "bucket=");
}

/* Reads what stands before the first bucket. How a select group hashes makes no difference here. */
static weir_status read_head(struct group_reader *reader)
{
    reader->rest = span_of(reader->scope.line->text);
    reader->type = (struct span){reader->rest.start, reader->rest.start};
    for (struct ovs_item item; !at_bucket(reader->rest) && ovs_item_next(&reader->rest, &item);) {
        if (span_is(item.name, "type"))
            reader->type = item.value;
        else if (!span_among(item.name, "group_id selection_method selection_method_param fields"))
            return ovs_fail(&reader->scope, item.whole.start, "a group has no \"%.*s\"",
                            SPAN_ARGS(item.name));
    }
    if (!span_among(reader->type, "all select indirect ff fast_failover"))
        return ovs_fail(&reader->scope, reader->type.start,
                        "a group's type is all, select, indirect or ff");
    return WEIR_OK;
}

static weir_status read_bucket(struct group_reader *reader)
{
    const struct scope *scope = &reader->scope;
    struct bucket *bucket = &reader->bucket;
    *bucket =
        (struct bucket){.id = reader->bucket_count++, .weight = 1, .watch_port = OVS_PORT_NONE};
    reader->actions.count = 0;
    take_prefix(&reader->rest, "bucket=");
    while (!at_bucket(reader->rest)) {
        struct ovs_item item;
        if (take_prefix(&reader->rest, "actions="))
            continue;
        if (!ovs_item_next(&reader->rest, &item))
            break;
        if (span_is(item.name, "bucket_id"))
            TRY(ovs_number(scope, &item, item.value, UINT32_MAX, &bucket->id));
        else if (span_is(item.name, "weight"))
            TRY(ovs_number(scope, &item, item.value, UINT16_MAX, &bucket->weight));
        else if (span_is(item.name, "watch_port"))
            TRY(ovs_port(scope, item.value, &bucket->watch_port));
        else if (span_is(item.name, "watch_group"))
            bucket->watch_group = item.value;
        else if (!LIST_ADD(&scope->pipeline->memory, reader->actions, item))
            return memory_error(&scope->pipeline->memory, scope->translator->error);
    }
    return WEIR_OK;
}

/* A bucket that watches nothing is live, and so is one whose port or group is. A group is live if
 * one of its buckets is. `budget` ends groups that watch each other. */
static const struct condition *is_live(const struct scope *scope, const struct bucket *bucket,
                                       unsigned *budget)
{
    struct pipeline *pipeline = scope->pipeline;
    bool watches_port = bucket->watch_port != OVS_PORT_NONE;
    if (!watches_port && !bucket->watch_group.start)
        return NULL;
    const struct condition *live = watches_port ? ovs_port_is_live(scope, bucket->watch_port)
                                                : condition_any(pipeline, NULL, 0);
    const struct symbols *groups = &scope->translator->bridge->groups;
    struct span watched = bucket->watch_group;
    uint32_t id =
        watched.start ? symbols_find(groups, 0, watched.start, span_length(watched)) : NO_ID;
    if (id == NO_ID || !*budget ||
        !ovs_find_group(scope->translator->bridge, symbols_name(groups, id)))
        return live;
    --*budget;
    /* Its errors are reported when its own turn comes. */
    struct group_reader reader = {.scope = *scope};
    reader.scope.line = symbols_payload(groups, id);
    if (read_head(&reader) == WEIR_OK)
        while (at_bucket(reader.rest) && read_bucket(&reader) == WEIR_OK)
            live = condition_or(pipeline, live, is_live(scope, &reader.bucket, budget));
    LIST_FREE(&pipeline->memory, reader.actions);
    return live;
}

/* An exit ends only its bucket, which then needs a table of its own to return from. */
static weir_status run_bucket(struct group_reader *reader)
{
    struct scope scope = reader->scope;
    struct builder *builder = scope.builder;
    build_clone(builder);
    if (!ovs_needs(&scope, NEEDS_EXIT)) {
        TRY(ovs_translate_as_set(scope, reader->actions.items, reader->actions.count));
        build_end(builder);
        return WEIR_OK;
    }
    char name[2 * OVS_NAME_SIZE];
    snprintf(name, sizeof name, "(%s bucket %" PRIu64 ")", scope.origin->shown.table,
             reader->bucket_count);
    build_call(builder, (struct call){pipeline_table(scope.pipeline, name), .catches = LABEL_EXIT});
    build_end(builder);
    struct builder own = {.pipeline = scope.pipeline};
    scope.builder = &own;
    weir_status status = ovs_translate_as_set(scope, reader->actions.items, reader->actions.count);
    if (status == WEIR_OK)
        builder_add_hidden_rule(&own, name, NULL);
    builder_free(&own);
    return status;
}

static weir_status translate_group(struct group_reader *reader)
{
    struct builder *builder = reader->scope.builder;
    TRY(read_head(reader));
    bool selects = span_is(reader->type, "select");
    bool fails_over = span_among(reader->type, "ff fast_failover");
    if (selects)
        build_choose(builder);
    while (at_bucket(reader->rest)) {
        TRY(read_bucket(reader));
        unsigned budget = MAX_WATCHED_GROUPS;
        /* A select group may pick any bucket that is not known to be down. */
        bool watched = fails_over || (selects && reader->scope.translator->bridge->ports.count);
        const struct condition *live =
            watched ? is_live(&reader->scope, &reader->bucket, &budget) : NULL;
        if (selects && (!reader->bucket.weight || condition_is_never(live)))
            continue;
        char name[OVS_NAME_SIZE];
        snprintf(name, sizeof name, "bucket %" PRIu64, reader->bucket.id);
        if (fails_over)
            build_if(builder, live);
        (selects ? build_alternative : build_remark)(builder, name);
        TRY(run_bucket(reader));
        if (fails_over) {
            build_return(builder);
            build_end(builder);
        }
    }
    if (selects)
        build_end(builder);
    return WEIR_OK;
}

weir_status ovs_translate_group(struct translator *translator, uint32_t id)
{
    struct pipeline *pipeline = translator->pipeline;
    const struct symbols *groups = &translator->bridge->groups;
    const struct ovs_line *line = symbols_payload(groups, id);
    char name[OVS_NAME_SIZE];
    snprintf(name, sizeof name, "group %s", symbols_name(groups, id));
    struct rule_origin *origin = pipeline_origin(
        pipeline, (weir_pipeline_rule){0, name, line->file, line->number, .text = line->text},
        hash_bytes(0, line->text, strlen(line->text)));
    if (!origin)
        return pipeline_check(pipeline, translator->error);
    origin->unchecked = true;
    struct builder builder = {.pipeline = pipeline};
    struct group_reader reader = {
        .scope = {translator, pipeline, &builder, line, .origin = origin}};
    weir_status status = ovs_locate(translator, line, translate_group(&reader));
    LIST_FREE(&pipeline->memory, reader.actions);
    if (status == WEIR_OK)
        pipeline_add_rule(
            pipeline, pipeline_table(pipeline, name),
            (struct pipeline_rule){.actions = builder_take(&builder), .origin = origin});
    builder_free(&builder);
    return status;
}
