/* Forms, and the facts of one packet. */
#include <stdlib.h>

#include "network/rewriting/classes.h"
#include "network/transit.h"

/* A larger pool is not taken apart into its addresses. */
enum { MAX_POOL = 256 };

static size_t key_size_of(const struct rewriting *rewriting)
{
    return rewriting->model->schema.key_size;
}

static const uint8_t *form_at(const struct rewriting *rewriting, uint32_t form)
{
    return (const uint8_t *)symbols_name(&rewriting->forms, form);
}

void form_apply(const struct rewriting *rewriting, uint32_t form, const void *key, void *changed)
{
    size_t size = key_size_of(rewriting);
    const uint8_t *mask = form_at(rewriting, form);
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)changed)[i] = (((const uint8_t *)key)[i] & ~mask[i]) | mask[size + i];
}

uint32_t form_compose(struct rewriting *rewriting, uint32_t first, uint32_t second)
{
    size_t size = key_size_of(rewriting);
    uint8_t both[2 * WEIR_MAX_KEY_SIZE];
    for (size_t i = 0; i < size; i++)
        both[i] = form_at(rewriting, first)[i] | form_at(rewriting, second)[i];
    form_apply(rewriting, second, form_at(rewriting, first) + size, both + size);
    return symbols_add(&rewriting->forms, 0, both, 2 * size);
}

struct term form_term(const struct rewriting *rewriting, uint32_t form, weir_field field,
                      u128 *mask)
{
    const struct schema_field *place = schema_find(&rewriting->model->schema, field);
    const uint8_t *bytes = form_at(rewriting, form);
    *mask = place ? key_load(bytes, place) & field_max(field) : 0;
    return term_mask(field, place ? key_load(bytes + key_size_of(rewriting), place) : 0, *mask);
}

static bool form_sets(const struct rewriting *rewriting, uint32_t form, weir_field one,
                      weir_field other)
{
    u128 masks[2];
    form_term(rewriting, form, one, &masks[0]);
    form_term(rewriting, form, other, &masks[1]);
    return masks[0] || masks[1];
}

bool form_has_fact(const struct rewriting *rewriting, uint32_t form, enum fact_kind kind)
{
    if (form == UNCHANGED_FORM)
        return kind == FACT_SOURCE ? rewriting->checks_sources
                                   : kind == FACT_DESTINATION && rewriting->minded.count;
    if (kind == FACT_SOURCE)
        return rewriting->checks_sources &&
               form_sets(rewriting, form, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV6_SRC);
    return kind == FACT_VERDICTS ||
           form_sets(rewriting, form, WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV6_DST);
}

/* Translations */

static bool add_translation(struct rewriting *rewriting, const weir_match *match, uint32_t acl,
                            const uint8_t *form)
{
    uint32_t id = symbols_add(&rewriting->forms, 0, form, 2 * key_size_of(rewriting));
    return id != NO_ID && LIST_ADD(&rewriting->memory, rewriting->translations,
                                   (struct translation){match, acl, id});
}

/* Adds one for each value that the terms from `index` on can give. */
static bool add_picks(struct rewriting *rewriting, const struct rewrite *rewrite, size_t index,
                      uint8_t *form)
{
    if (index == rewrite->term_count)
        return add_translation(rewriting, rewrite->match, rewrite->acl, form);
    const struct term *term = &rewrite->terms[index];
    const struct schema_field *place = schema_find(&rewriting->model->schema, term->field);
    u128 more = term->masked ? 0 : term->high - term->low;
    rewriting->runs_pipelines |= more >= MAX_POOL;
    key_store(form, place, field_max(term->field) & ~(term->masked ? term->low ^ term->high : 0));
    for (u128 pick = 0; pick <= more && !rewriting->runs_pipelines; pick++) {
        key_store(form + key_size_of(rewriting), place, term->low + pick);
        if (!add_picks(rewriting, rewrite, index + 1, form))
            return false;
    }
    return true;
}

static weir_status add_rewrite(void *context, const struct rewrite *rewrite)
{
    uint8_t form[2 * WEIR_MAX_KEY_SIZE] = {0};
    return add_picks(context, rewrite, 0, form) ? WEIR_OK : WEIR_ERROR_MEMORY;
}

/* The outer header is the same for every packet. */
static bool add_tunnel(struct rewriting *rewriting, const struct tunnel *tunnel)
{
    uint8_t form[2 * WEIR_MAX_KEY_SIZE] = {0};
    memset(form, 0xff, key_size_of(rewriting));
    tunnel_write_header(&rewriting->model->schema, tunnel, 0, form + key_size_of(rewriting));
    return add_translation(rewriting, NULL, NO_ID, form);
}

bool list_translations(struct rewriting *rewriting)
{
    const struct model *model = rewriting->model;
    uint8_t unchanged[2 * WEIR_MAX_KEY_SIZE] = {0};
    bool listed = symbols_add(&rewriting->forms, 0, unchanged, 2 * key_size_of(rewriting)) != NO_ID;
    for (uint32_t id = 0; listed && id < model->nodes.count; id++) {
        const struct node *node = model_node(model, id);
        rewriting->runs_pipelines |= node->device != NULL;
        rewriting->checks_sources |= router_checks_sources(node->router);
        listed = router_visit_rewrites(node->router, add_rewrite, rewriting) == WEIR_OK;
        if (listed &&
            router_minds_default_routes(model_node(model, model_owner(model, id))->router))
            listed = LIST_ADD(&rewriting->memory, rewriting->minded, id);
    }
    for (size_t i = 0; listed && i < model->tunnels.count; i++)
        listed = add_tunnel(rewriting, &model->tunnels.items[i]);
    rewriting->only_checks_sources = !rewriting->runs_pipelines &&
                                     rewriting->translations.count == model->tunnels.count &&
                                     !rewriting->minded.count;
    return listed;
}

/* Facts */

uint32_t routes_of_entry(void *context, const struct rib_entry *entry)
{
    struct rewriting *rewriting = context;
    rewriting->words.count = 0;
    for (size_t i = 0; i < rewriting->minded.count; i++) {
        uint32_t table = rewriting->minded.items[i];
        const struct rib_entry *best =
            rib_lookup(&rewriting->model->rib, rib_entry_prefix(entry), table);
        if (best && best->length && !LIST_ADD(&rewriting->memory, rewriting->words, table))
            return NO_ID;
    }
    uint32_t id = symbols_add(&rewriting->routes, entry->behavior,
                              rewriting->words.count ? (const void *)rewriting->words.items : "",
                              rewriting->words.count * sizeof(uint32_t));
    return id == NO_ID ? NO_ID : id + 1;
}

const struct rib_entry *entry_of_address(const struct model *model, const void *key, bool source)
{
    enum family family =
        family_of_key(key, schema_find(&model->schema, WEIR_FIELD_ETH_TYPE)->offset);
    if (family == FAMILY_COUNT)
        return NULL;
    const struct schema_field *place =
        schema_find(&model->schema, source ? family_source(family) : family_destination(family));
    return place ? rib_cover(&model->rib, host_of(key_load(key, place), family_bits(family)))
                 : NULL;
}

static uint32_t routes_of_address(struct rewriting *rewriting, const void *key, bool source)
{
    const struct rib_entry *entry = entry_of_address(rewriting->model, key, source);
    return entry ? routes_of_entry(rewriting, entry) : 0;
}

static uint32_t verdicts_of(const struct rewriting *rewriting, const void *key)
{
    const struct compilation *compiled = rewriting->network->compiled;
    weir_behavior behavior;
    compiled->ops->classify(compiled->engine, key, 1, &behavior);
    return behavior == WEIR_NO_BEHAVIOR ? NO_ID
                                        : labels_acl_number(compiled->host.labels, behavior);
}

static bool add_facts(struct rewriting *rewriting, uint32_t form, const void *key,
                      struct id_map *forms, fact_list *facts)
{
    const struct model *model = rewriting->model;
    for (uint32_t i = 0; i < rewriting->translations.count; i++) {
        const struct translation *translation = &rewriting->translations.items[i];
        if ((translation->match ? !weir_key_matches(&model->schema, key, translation->match)
                                : form != UNCHANGED_FORM) ||
            (translation->acl != NO_ID && !model_permits(model, translation->acl, key)))
            continue;
        uint32_t next = form_compose(rewriting, form, translation->form);
        if (next == NO_ID || id_map_number(forms, next) == NO_ID ||
            !LIST_ADD(&rewriting->memory, *facts, (struct fact){form, FACT_TRANSLATION, i}))
            return false;
    }
    for (enum fact_kind kind = FACT_DESTINATION; kind <= FACT_VERDICTS; kind++) {
        if (!form_has_fact(rewriting, form, kind))
            continue;
        struct fact fact = {form, kind,
                            kind == FACT_VERDICTS
                                ? verdicts_of(rewriting, key)
                                : routes_of_address(rewriting, key, kind == FACT_SOURCE)};
        if (fact.value == NO_ID || !LIST_ADD(&rewriting->memory, *facts, fact))
            return false;
    }
    return true;
}

int compare_facts(const void *left, const void *right)
{
    return memcmp(left, right, sizeof(struct fact));
}

bool find_facts(struct rewriting *rewriting, const void *key, fact_list *facts)
{
    struct id_map forms = {.memory = &rewriting->memory};
    bool found = id_map_number(&forms, UNCHANGED_FORM) != NO_ID;
    for (size_t i = 0; found && i < forms.count; i++) {
        _Alignas(uint64_t) uint8_t changed[WEIR_MAX_KEY_SIZE];
        form_apply(rewriting, (uint32_t)forms.keys[i], key, changed);
        found = add_facts(rewriting, (uint32_t)forms.keys[i], changed, &forms, facts);
    }
    id_map_destroy(&forms);
    if (facts->count)
        qsort(facts->items, facts->count, sizeof *facts->items, compare_facts);
    return found;
}
