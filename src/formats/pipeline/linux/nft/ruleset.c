#include "formats/pipeline/linux/nft/ruleset.h"

void nft_ruleset_start(struct nft_ruleset *ruleset, struct host *host, weir_error *error)
{
    *ruleset = (struct nft_ruleset){
        .host = host,
        .error = error,
        .arena = {.memory = host->memory},
        .names = {.pool = &host->pipeline->pool, .payload_size = sizeof(struct nft_object *)}};
}

void nft_ruleset_destroy(struct nft_ruleset *ruleset)
{
    struct memory *memory = ruleset->host->memory;
    for (size_t i = 0; i < ruleset->rules.count; i++)
        json_decref(ruleset->rules.items[i]->statements);
    for (size_t i = 0; i < ruleset->objects.count; i++) {
        json_decref(ruleset->objects.items[i]->members);
        LIST_FREE(memory, ruleset->objects.items[i]->rules);
    }
    LIST_FREE(memory, ruleset->rules);
    LIST_FREE(memory, ruleset->objects);
    symbols_destroy(&ruleset->names);
    arena_clear(&ruleset->arena);
}

static uint32_t scope_of(const struct nft_object *table, enum nft_object_kind kind)
{
    return (table ? table->id : 0) * NFT_OBJECT_KINDS + kind;
}

struct nft_object *nft_find(const struct nft_ruleset *ruleset, const struct nft_object *table,
                            enum nft_object_kind kind, const char *name)
{
    uint32_t id = symbols_find(&ruleset->names, scope_of(table, kind), name, strlen(name));
    struct nft_object **found = id == NO_ID ? NULL : symbols_payload(&ruleset->names, id);
    return found && *found && !(*found)->deleted ? *found : NULL;
}

struct nft_object *nft_add(struct nft_ruleset *ruleset, struct nft_object *table,
                           enum nft_object_kind kind, const char *name, struct host_line line)
{
    struct nft_object *object = nft_find(ruleset, table, kind, name);
    if (object)
        return object;
    uint32_t id = symbols_add(&ruleset->names, scope_of(table, kind), name, strlen(name));
    object = arena_alloc(&ruleset->arena, 1, sizeof *object);
    if (id == NO_ID || !object || !LIST_ADD(ruleset->host->memory, ruleset->objects, object))
        return NULL;
    *object = (struct nft_object){.kind = kind,
                                  .id = (uint32_t)ruleset->objects.count,
                                  .name = symbols_name(&ruleset->names, id),
                                  .table = table,
                                  .members = json_object(),
                                  .line = line};
    *(struct nft_object **)symbols_payload(&ruleset->names, id) = object;
    return object->members ? object : NULL;
}

bool nft_table_is(const struct nft_object *table, const char *family)
{
    size_t length = strlen(family);
    return strncmp(table->name, family, length) == 0 && table->name[length] == '/';
}

weir_status nft_insert_rule(struct nft_ruleset *ruleset, struct nft_listed_rule rule, size_t index)
{
    struct memory *memory = ruleset->host->memory;
    struct nft_listed_rule *kept = arena_copy(&ruleset->arena, &rule, 1, sizeof rule);
    if (!kept || !rule.statements || !LIST_ADD(memory, ruleset->rules, kept)) {
        json_decref(rule.statements);
        return memory_error(memory, ruleset->error);
    }
    if (!LIST_ADD(memory, rule.chain->rules, kept))
        return memory_error(memory, ruleset->error);
    struct nft_listed_rule **rules = rule.chain->rules.items;
    for (size_t i = rule.chain->rules.count - 1; i > index; i--)
        rules[i] = rules[i - 1];
    rules[index] = kept;
    return WEIR_OK;
}

void nft_delete_rule(struct nft_object *chain, size_t index)
{
    chain->rules.items[index]->deleted = true;
    chain->rules.count--;
    for (size_t i = index; i < chain->rules.count; i++)
        chain->rules.items[i] = chain->rules.items[i + 1];
}

size_t nft_find_handle(const struct nft_object *chain, uint64_t handle)
{
    for (size_t i = 0; handle && i < chain->rules.count; i++)
        if (chain->rules.items[i]->handle == handle)
            return i;
    return chain->rules.count;
}

weir_status nft_add_elements(struct nft_ruleset *ruleset, struct nft_object *set, json_t *elements)
{
    if (!json_object_get(set->members, "elem"))
        json_object_set_new(set->members, "elem", json_array());
    json_t *all = json_object_get(set->members, "elem");
    int failed = json_is_array(elements) ? json_array_extend(all, elements)
                                         : json_array_append(all, elements);
    return failed ? error_no_memory(ruleset->error) : WEIR_OK;
}

void nft_delete_elements(struct nft_object *set, const json_t *elements)
{
    json_t *all = json_object_get(set->members, "elem");
    for (size_t i = 0; i < json_array_size(elements) && !set->unread; i++) {
        const json_t *key = tree_element_key(json_array_get(elements, i));
        size_t before = json_array_size(all);
        for (size_t j = before; j-- > 0;)
            if (json_equal(tree_element_key(json_array_get(all, j)), key))
                json_array_remove(all, j);
        /* It is spelled in another way, or is a part of an interval. */
        set->unread |= before && json_array_size(all) == before;
    }
}

void nft_flush(struct nft_ruleset *ruleset, struct nft_object *object)
{
    while (object->rules.count)
        nft_delete_rule(object, object->rules.count - 1);
    json_object_del(object->members, "elem");
    for (size_t i = object->id; object->kind == NFT_TABLE && i < ruleset->objects.count; i++) {
        struct nft_object *chain = ruleset->objects.items[i];
        if (chain->table == object && chain->kind == NFT_CHAIN)
            nft_flush(ruleset, chain);
    }
}

void nft_delete(struct nft_ruleset *ruleset, struct nft_object *object)
{
    nft_flush(ruleset, object);
    object->deleted = true;
    for (size_t i = object->id; object->kind == NFT_TABLE && i < ruleset->objects.count; i++)
        ruleset->objects.items[i]->deleted |= ruleset->objects.items[i]->table == object;
}
