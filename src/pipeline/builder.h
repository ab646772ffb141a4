/* Makes lists of actions, in the order in which they run. To decrement the TTL or else drop:
 *
 *     struct builder b = {.pipeline = pipeline};
 *     build_if(&b, condition_term(pipeline, term_range(WEIR_FIELD_IP_TTL, 0, 1)));
 *     build_return(&b);
 *     build_end(&b);
 *     build_add(&b, slice_of(WEIR_FIELD_IP_TTL), -1);
 *     rule.actions = builder_take(&b);
 *     builder_free(&b);
 *
 * As with the rest of a pipeline, pipeline_check() tells if memory ran out. */
#ifndef WEIR_PIPELINE_BUILDER_H
#define WEIR_PIPELINE_BUILDER_H

#include "pipeline/action.h"

/* To start one, set `pipeline` and leave the rest zero. */
struct builder {
    struct pipeline *pipeline;
    LIST(struct builder_item) items;
};

/* What has been built, with every block ended. It leaves the builder empty, for the next list. */
const struct action *builder_take(struct builder *builder);
void builder_free(struct builder *builder);

/* Takes what has been built as the next rule of a hidden table. `term` is its match, or NULL. */
void builder_add_hidden_rule(struct builder *builder, const char *table, const struct term *term);

void build_set(struct builder *builder, struct slice to, u128 value);

/* Clears the bits of `mask`, and then flips those of `value`. */
void build_set_masked(struct builder *builder, weir_field field, u128 value, u128 mask);

/* If `from` is wider it is cut, and if it is narrower it is extended by zeros. */
void build_copy(struct builder *builder, struct slice to, struct slice from);
void build_add(struct builder *builder, struct slice to, int64_t amount);
void build_load(struct builder *builder, struct slice to, const struct unknown *unknown);
void build_push(struct builder *builder, struct slice from);
void build_pop(struct builder *builder, struct slice to);

/* Blocks. Each is closed by build_end(), and they nest. */
void build_if(struct builder *builder, const struct condition *condition);
void build_else(struct builder *builder);

/* Each alternative starts with build_alternative(), the first too. */
void build_choose(struct builder *builder);
void build_alternative(struct builder *builder, const char *name);

/* What the block does to the fields and the stack is undone at its end. */
void build_clone(struct builder *builder);
void build_end(struct builder *builder);

void build_call(struct builder *builder, struct call call);
void build_call_hidden(struct builder *builder, const char *table);

/* Nothing runs after these. The first two end the clones that they stand in. */
void build_return(struct builder *builder);
void build_continue(struct builder *builder);
void build_leave(struct builder *builder, unsigned label);

void build_emit(struct builder *builder, struct emit emit);
void build_remark(struct builder *builder, const char *text);

#endif
