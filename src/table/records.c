#include "table/records.h"

#include "base/hash.h"

/* Numbers mostly form a run, which this keeps free of collisions. The shifts spread strided ones.
 */
static uint64_t number_hash(uint64_t number)
{
    return number + (number >> 7) + (number >> 14) + hash_word(0, number >> 24);
}

static size_t match_size(const struct records *records, const struct entry *entry)
{
    return entry_size(records->schema->key_size, entry->term_count) - sizeof *entry;
}

static size_t allocated_entry_size(const struct records *records, const struct entry *entry)
{
    return entry_size(records->schema->key_size, entry->term_count) +
           (records->counters ? sizeof(struct counter *) : 0);
}

uint64_t records_hash(const struct records *records, const struct entry *entry)
{
    return hash_bytes(hash_word(0, entry->priority), entry->box, match_size(records, entry));
}

struct record *records_find(const struct records *records, const struct entry *wanted,
                            uint64_t hash)
{
    for (struct hash_node *node = hash_index_find(&records->by_match, hash); node;
         node = hash_index_find_next(node)) {
        struct record *record = CONTAINER_OF(node, struct record, by_match);
        const struct entry *entry = record->entry;
        if (entry->priority == wanted->priority && entry->term_count == wanted->term_count &&
            memcmp(entry->box, wanted->box, match_size(records, entry)) == 0)
            return record;
    }
    return NULL;
}

struct record *records_find_number(const struct records *records, uint64_t number,
                                   const struct record *previous)
{
    struct hash_node *node = previous ? hash_index_find_next(&previous->by_number)
                                      : hash_index_find(&records->by_number, number_hash(number));
    for (; node; node = hash_index_find_next(node)) {
        struct record *record = CONTAINER_OF(node, struct record, by_number);
        hash_index_prefetch(&records->by_match, record->by_match.hash);
        if (record->entry->result.rule == number)
            return record;
    }
    return NULL;
}

void records_prefetch_number(const struct records *records, uint64_t number)
{
    hash_index_prefetch(&records->by_number, number_hash(number));
}

struct record *records_after(const struct records *records, const struct record *previous)
{
    struct hash_node *node =
        hash_index_after(&records->by_number, previous ? &previous->by_number : NULL);
    return node ? CONTAINER_OF(node, struct record, by_number) : NULL;
}

bool records_reserve(struct records *records, size_t count)
{
    /* Each record on a chain is a cache miss, so half the buckets stay empty. */
    return hash_index_reserve(&records->by_match, records->pool->memory, 2 * count) &&
           hash_index_reserve(&records->by_number, records->pool->memory, 2 * count);
}

void records_index(struct records *records, struct record *record)
{
    hash_index_insert(&records->by_match, &record->by_match, record->by_match.hash);
    hash_index_insert(&records->by_number, &record->by_number, record->by_number.hash);
}

void records_unindex(struct records *records, struct record *record)
{
    hash_index_remove(&records->by_match, &record->by_match);
    hash_index_remove(&records->by_number, &record->by_number);
}

static struct entry *create_entry(struct records *records, const struct entry *model,
                                  const weir_rule *rule, const struct record *replaced)
{
    size_t key_size = records->schema->key_size;
    struct entry *entry = pool_alloc(records->pool, allocated_entry_size(records, model));
    if (!entry)
        return NULL;
    memcpy(entry, model, entry_size(key_size, model->term_count));
    entry->result.value = rule->value;
    atomic_init(&entry->removed_in, 0);
    if (!records->counters)
        return entry;
    struct counter **counter = entry_counter(entry, key_size);
    *counter = replaced ? *entry_counter(replaced->entry, key_size)
                        : counter_create(records->counters, rule->packets, rule->bytes);
    if (*counter)
        return entry;
    pool_free(records->pool, entry, allocated_entry_size(records, model));
    return NULL;
}

struct record *record_create(struct records *records, const struct entry *model, uint64_t hash,
                             const weir_rule *rule, const struct record *replaced)
{
    const char *action = rule->action ? rule->action : "";
    const char *source = records->keeps_sources && rule->source ? rule->source : "";
    size_t action_size = strlen(action) + 1;
    size_t source_size = strlen(source) + 1;
    size_t size = offsetof(struct record, texts) + action_size + source_size;
    struct record *record = pool_alloc(records->pool, size);
    struct entry *entry = record ? create_entry(records, model, rule, replaced) : NULL;
    if (!entry) {
        pool_free(records->pool, record, size);
        return NULL;
    }
    record->by_match.hash = hash;
    record->by_number.hash = number_hash(entry->result.rule);
    record->entry = entry;
    record->entry_size = (uint16_t)allocated_entry_size(records, model);
    record->line = rule->line;
    record->uncertain = rule->uncertain;
    records->any_uncertain |= rule->uncertain != 0;
    record->implicit = rule->implicit;
    record->owns_counter = !replaced;
    memcpy(record->texts, action, action_size);
    memcpy(record->texts + action_size, source, source_size);
    return record;
}

void record_destroy(struct records *records, struct record *record)
{
    struct entry *entry = record->entry;
    if (records->counters && record->owns_counter)
        counter_destroy(records->counters, *entry_counter(entry, records->schema->key_size));
    pool_free(records->pool, entry, record->entry_size);
    const char *source = record_source(record);
    pool_free(records->pool, record, (size_t)(source + strlen(source) + 1 - (char *)record));
}

void records_destroy(struct records *records)
{
    struct record *record = records_after(records, NULL);
    while (record) {
        struct record *next = records_after(records, record);
        record_destroy(records, record);
        record = next;
    }
    hash_index_destroy(&records->by_match, records->pool->memory);
    hash_index_destroy(&records->by_number, records->pool->memory);
}
