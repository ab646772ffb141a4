#include "pipeline/condition.h"

/* Conditions are told apart by their bytes, so even the padding must be zero. */
static void start(struct condition *condition, enum condition_kind kind)
{
    memset(condition, 0, sizeof *condition);
    condition->kind = kind;
}

static const struct condition *intern(struct pipeline *pipeline, const struct condition *condition)
{
    size_t size = sizeof *condition + condition->part_count * sizeof *condition->parts;
    uint32_t id = symbols_add(&pipeline->conditions, 0, condition, size);
    pipeline->exhausted |= id == NO_ID;
    return id == NO_ID ? NULL : (const void *)symbols_name(&pipeline->conditions, id);
}

const struct condition *condition_term(struct pipeline *pipeline, struct term term)
{
    if (term.low == 0 && term.high == field_max(term.field))
        return NULL;
    struct condition condition;
    start(&condition, CONDITION_TERM);
    condition.term.low = term.low;
    condition.term.high = term.high;
    condition.term.field = term.field;
    condition.term.masked = term.masked;
    pipeline_use_field(pipeline, term.field);
    return intern(pipeline, &condition);
}

const struct condition *condition_match(struct pipeline *pipeline, const weir_match *match)
{
    const struct condition *parts[WEIR_MAX_FIELDS];
    for (size_t i = 0; i < match->count; i++)
        parts[i] = condition_term(pipeline, match->terms[i]);
    return condition_all(pipeline, parts, match->count);
}

const struct condition *condition_same(struct pipeline *pipeline, struct slice a, struct slice b)
{
    struct condition condition;
    start(&condition, CONDITION_SAME);
    condition.same[0] = a;
    condition.same[1] = b;
    pipeline_use_field(pipeline, a.field);
    pipeline_use_field(pipeline, b.field);
    return intern(pipeline, &condition);
}

const struct condition *condition_unknown(struct pipeline *pipeline, const struct unknown *unknown)
{
    struct condition condition;
    start(&condition, CONDITION_UNKNOWN);
    condition.unknown = unknown;
    return unknown ? intern(pipeline, &condition) : NULL;
}

static bool is_neutral(enum condition_kind kind, const struct condition *part)
{
    return kind == CONDITION_ALL ? !part : kind == CONDITION_ANY && condition_is_never(part);
}

static const struct condition *compound(struct pipeline *pipeline, enum condition_kind kind,
                                        const struct condition *const *parts, size_t count)
{
    size_t size = sizeof(struct condition) + count * sizeof *parts;
    struct condition *condition = pool_alloc(&pipeline->pool, size);
    if (!condition) {
        pipeline->exhausted = true;
        return NULL;
    }
    start(condition, kind);
    for (size_t i = 0; i < count; i++)
        if (!is_neutral(kind, parts[i]))
            condition->parts[condition->part_count++] = parts[i];
    const struct condition *result = NULL;
    if (condition->part_count == 1 && kind != CONDITION_NOT)
        result = condition->parts[0];
    else if (condition->part_count || kind == CONDITION_ANY)
        result = intern(pipeline, condition);
    pool_free(&pipeline->pool, condition, size);
    return result;
}

const struct condition *condition_not(struct pipeline *pipeline, const struct condition *part)
{
    if (!part)
        return condition_any(pipeline, NULL, 0);
    if (condition_is_never(part))
        return NULL;
    return part->kind == CONDITION_NOT ? part->parts[0]
                                       : compound(pipeline, CONDITION_NOT, &part, 1);
}

const struct condition *condition_all(struct pipeline *pipeline,
                                      const struct condition *const *parts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (condition_is_never(parts[i]))
            return parts[i];
    return compound(pipeline, CONDITION_ALL, parts, count);
}

const struct condition *condition_any(struct pipeline *pipeline,
                                      const struct condition *const *parts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!parts[i])
            return NULL;
    return compound(pipeline, CONDITION_ANY, parts, count);
}
