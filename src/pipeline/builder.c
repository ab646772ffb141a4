/* The builder notes items in order. An action is stored with all that follows it, so builder_take()
 * links them from the last to the first. */
#include "pipeline/builder.h"

enum item_kind { ITEM_ACTION, ITEM_RETURN, ITEM_ELSE, ITEM_ALTERNATIVE, ITEM_END };

struct builder_item {
    enum item_kind kind;
    size_t opening; /* the block that it ends or divides */
    size_t clones;  /* how many it stands in */
    /* While linking. An opening has what follows its block, and a divider its part of the block. */
    const struct action *linked;
    size_t divider; /* the block's next, or 0 */
    _Alignas(struct action) char action[sizeof(struct action)];
};

static struct action *action_of(struct builder_item *item)
{
    return (struct action *)item->action;
}

/* Actions are told apart by their bytes, so even the padding must be zero. */
static struct action *append(struct builder *builder, enum item_kind kind, enum action_kind action)
{
    struct builder_item item = {.kind = kind};
    if (!LIST_ADD(&builder->pipeline->memory, builder->items, item)) {
        builder->pipeline->exhausted = true;
        return NULL;
    }
    struct action *added = action_of(&builder->items.items[builder->items.count - 1]);
    added->kind = action;
    return added;
}

static struct action *append_move(struct builder *builder, enum action_kind kind, struct slice to,
                                  struct slice from)
{
    struct action *action = append(builder, ITEM_ACTION, kind);
    if (!action)
        return NULL;
    action->to = to;
    action->from = from;
    if (to.bits)
        pipeline_use_field(builder->pipeline, to.field);
    if (from.bits)
        pipeline_use_field(builder->pipeline, from.field);
    return action;
}

void build_set_masked(struct builder *builder, weir_field field, u128 value, u128 mask)
{
    struct action *action = append_move(builder, ACTION_SET, slice_of(field), (struct slice){0});
    if (action) {
        action->value = value & field_max(field);
        action->mask = mask & field_max(field);
    }
}

void build_set(struct builder *builder, struct slice to, u128 value)
{
    build_set_masked(builder, to.field, value << to.offset & slice_mask(to), slice_mask(to));
}

void build_copy(struct builder *builder, struct slice to, struct slice from)
{
    struct slice rest = {to.field, (uint16_t)(to.offset + from.bits),
                         (uint16_t)(to.bits - MIN(to.bits, from.bits))};
    to.bits = from.bits = MIN(to.bits, from.bits);
    append_move(builder, ACTION_COPY, to, from);
    if (rest.bits)
        build_set(builder, rest, 0);
}

void build_add(struct builder *builder, struct slice to, int64_t amount)
{
    struct action *action = append_move(builder, ACTION_ADD, to, (struct slice){0});
    if (action)
        action->value = (u128)amount & low_bits(to.bits);
}

void build_load(struct builder *builder, struct slice to, const struct unknown *unknown)
{
    struct action *action = append_move(builder, ACTION_LOAD, to, (struct slice){0});
    if (action)
        action->unknown = unknown;
}

void build_push(struct builder *builder, struct slice from)
{
    append_move(builder, ACTION_PUSH, (struct slice){0}, from);
}

void build_pop(struct builder *builder, struct slice to)
{
    append_move(builder, ACTION_POP, to, (struct slice){0});
}

void build_if(struct builder *builder, const struct condition *condition)
{
    struct action *action = append(builder, ITEM_ACTION, ACTION_IF);
    if (action)
        action->condition = condition;
}

void build_else(struct builder *builder)
{
    append(builder, ITEM_ELSE, 0);
}

void build_choose(struct builder *builder)
{
    append(builder, ITEM_ACTION, ACTION_CHOOSE);
}

void build_alternative(struct builder *builder, const char *name)
{
    struct action *action = append(builder, ITEM_ALTERNATIVE, 0);
    if (action)
        action->remark = pipeline_text(builder->pipeline, name);
}

void build_clone(struct builder *builder)
{
    append(builder, ITEM_ACTION, ACTION_SAVE);
}

void build_end(struct builder *builder)
{
    append(builder, ITEM_END, 0);
}

void build_call(struct builder *builder, struct call call)
{
    struct action *action = append(builder, ITEM_ACTION, ACTION_CALL);
    if (action) {
        action->call.table = call.table;
        action->call.catches = call.catches;
        action->call.counts = call.counts;
        action->call.deepens = call.deepens;
        action->call.restarts = call.restarts;
    }
}

static struct pipeline_table *hidden_table(struct pipeline *pipeline, const char *name)
{
    struct pipeline_table *table = pipeline_table(pipeline, name);
    if (table)
        table->hidden = true;
    return table;
}

void build_call_hidden(struct builder *builder, const char *table)
{
    build_call(builder, (struct call){.table = hidden_table(builder->pipeline, table)});
}

void build_return(struct builder *builder)
{
    append(builder, ITEM_RETURN, 0);
}

void build_continue(struct builder *builder)
{
    append(builder, ITEM_ACTION, ACTION_CONTINUE);
}

void build_leave(struct builder *builder, unsigned label)
{
    struct action *action = append(builder, ITEM_ACTION, ACTION_LEAVE);
    if (action)
        action->label = label;
}

void build_emit(struct builder *builder, struct emit emit)
{
    struct action *action = append(builder, ITEM_ACTION, ACTION_EMIT);
    if (!action)
        return;
    action->emit.fate = emit.fate;
    action->emit.port_field = emit.port_field;
    action->emit.has_port = emit.has_port || emit.port_field.bits;
    action->emit.port = emit.port;
    action->emit.detail = pipeline_text(builder->pipeline, emit.detail);
    if (emit.port_field.bits)
        pipeline_use_field(builder->pipeline, emit.port_field.field);
}

void build_remark(struct builder *builder, const char *text)
{
    struct action *action = append(builder, ITEM_ACTION, ACTION_REMARK);
    if (action)
        action->remark = pipeline_text(builder->pipeline, text);
}

static const struct action *intern(struct pipeline *pipeline, const struct action *action)
{
    size_t size = sizeof *action + action->alternative_count * sizeof *action->alternatives;
    uint32_t id = symbols_add(&pipeline->actions, 0, action, size);
    pipeline->exhausted |= id == NO_ID;
    return id == NO_ID ? NULL : pipeline_action_at(pipeline, id);
}

static const struct action *restore_before(struct pipeline *pipeline, const struct action *next,
                                           size_t count)
{
    struct action restore;
    memset(&restore, 0, sizeof restore);
    restore.kind = ACTION_RESTORE;
    for (restore.next = next; count; count--)
        restore.next = intern(pipeline, &restore);
    return restore.next;
}

static bool is_action(struct builder_item *item, enum action_kind kind)
{
    return item->kind == ITEM_ACTION && action_of(item)->kind == kind;
}

/* Gives each item its block, and the number of clones around it. */
static void find_blocks(struct builder_item *items, size_t count)
{
    size_t open = 0;
    size_t clones = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].opening = open;
        items[i].clones = clones;
        if (items[i].kind == ITEM_END) {
            clones = items[open].clones;
            open = items[open].opening;
        } else if (is_action(&items[i], ACTION_IF) || is_action(&items[i], ACTION_CHOOSE) ||
                   is_action(&items[i], ACTION_SAVE)) {
            clones += is_action(&items[i], ACTION_SAVE);
            open = i;
        }
    }
}

static const struct action *link_choice(struct builder *builder, const struct builder_item *opening)
{
    struct pipeline *pipeline = builder->pipeline;
    struct builder_item *items = builder->items.items;
    size_t count = 0;
    for (size_t i = opening->divider; i; i = items[i].divider)
        count++;
    if (!count)
        return opening->linked;
    size_t size = sizeof(struct action) + count * sizeof(struct alternative);
    struct action *choice = pool_alloc(&pipeline->pool, size);
    if (!choice) {
        pipeline->exhausted = true;
        return NULL;
    }
    memset(choice, 0, size);
    choice->kind = ACTION_CHOOSE;
    for (size_t i = opening->divider; i; i = items[i].divider)
        choice->alternatives[choice->alternative_count++] =
            (struct alternative){action_of(&items[i])->remark, items[i].linked};
    const struct action *linked = intern(pipeline, choice);
    pool_free(&pipeline->pool, choice, size);
    return linked;
}

static const struct action *link_action(struct builder *builder, struct builder_item *item,
                                        const struct action *rest)
{
    struct action *action = action_of(item);
    switch (action->kind) {
    case ACTION_CHOOSE:
        return link_choice(builder, item);
    case ACTION_IF:
        action->then = rest;
        action->next = item->divider ? builder->items.items[item->divider].linked : item->linked;
        if (condition_is_never(action->condition))
            return action->next;
        if (!action->condition || action->then == action->next)
            return action->then;
        break;
    case ACTION_CONTINUE:
        return restore_before(builder->pipeline, intern(builder->pipeline, action), item->clones);
    case ACTION_LEAVE:
        break;
    default:
        action->next = rest;
    }
    return intern(builder->pipeline, action);
}

/* The list that starts at item `index`, given the one that starts at the item after it. */
static const struct action *link_item(struct builder *builder, size_t index,
                                      const struct action *rest)
{
    struct builder_item *item = &builder->items.items[index];
    struct builder_item *opening = &builder->items.items[item->opening];
    switch (item->kind) {
    case ITEM_ACTION:
        return link_action(builder, item, rest);
    case ITEM_RETURN:
        return restore_before(builder->pipeline, NULL, item->clones);
    case ITEM_END:
        opening->linked = rest;
        return restore_before(builder->pipeline, rest, is_action(opening, ACTION_SAVE));
    case ITEM_ELSE:
    case ITEM_ALTERNATIVE:
        item->linked = rest;
        item->divider = opening->divider;
        opening->divider = index;
        break;
    }
    return opening->linked;
}

const struct action *builder_take(struct builder *builder)
{
    const struct action *rest = NULL;
    if (!builder->pipeline->exhausted) {
        find_blocks(builder->items.items, builder->items.count);
        for (size_t i = builder->items.count; i-- > 0;)
            rest = link_item(builder, i, rest);
    }
    builder->items.count = 0;
    return rest;
}

void builder_add_hidden_rule(struct builder *builder, const char *table, const struct term *term)
{
    struct term own = term ? *term : (struct term){0};
    weir_match match = {.terms = &own, .count = term != NULL, .capacity = 1};
    pipeline_add_rule(builder->pipeline, hidden_table(builder->pipeline, table),
                      (struct pipeline_rule){.match = &match, .actions = builder_take(builder)});
}

void builder_free(struct builder *builder)
{
    LIST_FREE(&builder->pipeline->memory, builder->items);
}
