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

static bool has_part(const struct condition *all, const struct condition *part)
{
    for (size_t i = 0; all->kind == CONDITION_ALL && i < all->part_count; i++)
        if (all->parts[i] == part)
            return true;
    return false;
}

/* The terms that are a part of every one of the alternatives. */
static const struct condition *
shared_terms(struct pipeline *pipeline, const struct condition *const *alternatives, size_t count)
{
    const struct condition *first = alternatives[0];
    const struct condition *shared[WEIR_MAX_FIELDS];
    size_t shared_count = 0;
    for (size_t i = 0; first->kind == CONDITION_ALL && i < MIN(first->part_count, WEIR_MAX_FIELDS);
         i++) {
        size_t having = first->parts[i]->kind == CONDITION_TERM;
        while (having && having < count && has_part(alternatives[having], first->parts[i]))
            having++;
        if (having == count)
            shared[shared_count++] = first->parts[i];
    }
    return compound(pipeline, CONDITION_ALL, shared, shared_count);
}

static const struct condition *without(struct pipeline *pipeline, const struct condition *all,
                                       const struct condition *shared)
{
    const struct condition *rest[WEIR_MAX_FIELDS];
    if (all->part_count > COUNT_OF(rest))
        return all;
    for (size_t i = 0; i < all->part_count; i++)
        rest[i] = all->parts[i] == shared || has_part(shared, all->parts[i]) ? NULL : all->parts[i];
    return compound(pipeline, CONDITION_ALL, rest, all->part_count);
}

/* What the alternatives share is taken out, as in `tcp and (a or b)`. The set that is left is then
 * often one that other rules have too. */
const struct condition *condition_any(struct pipeline *pipeline,
                                      const struct condition *const *parts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!parts[i])
            return NULL;
    const struct condition *shared = count > 1 ? shared_terms(pipeline, parts, count) : NULL;
    if (!shared)
        return compound(pipeline, CONDITION_ANY, parts, count);
    const struct condition **rests = pool_alloc(&pipeline->pool, count * sizeof *rests);
    if (!rests) {
        pipeline->exhausted = true;
        return NULL;
    }
    bool always = false;
    for (size_t i = 0; i < count; i++) {
        rests[i] = without(pipeline, parts[i], shared);
        always |= !rests[i];
    }
    const struct condition *rest = always ? NULL : compound(pipeline, CONDITION_ANY, rests, count);
    pool_free(&pipeline->pool, rests, count * sizeof *rests);
    return condition_and(pipeline, shared, rest);
}
