#include "table/records.h"

#include "table/engine.h"

enum {
    MOST_LISTED = 65, /* walking a longer list would take longer than hashing */
    DEAD_BATCH = 28,
    REHASH_AHEAD = 4 * TAG_BUCKET_SLOTS,
};

/* Finding */

struct wanted_match {
    const struct entry *entry;
    size_t key_size;
};

ALWAYS_INLINE bool has_match(const void *item, const void *key)
{
    const struct entry *entry = ((const struct record *)item)->entry;
    const struct wanted_match *wanted = key;
    return entry->priority == wanted->entry->priority &&
           entry->term_count == wanted->entry->term_count &&
           memcmp(entry->box, wanted->entry->box,
                  entry_size(wanted->key_size, entry->term_count) - sizeof *entry) == 0;
}

ALWAYS_INLINE bool has_number(const void *item, const void *number)
{
    return ((const struct record *)item)->entry->result.rule == *(const uint64_t *)number;
}

ALWAYS_INLINE bool is_same(const void *item, const void *wanted)
{
    return item == wanted;
}

struct record *records_find(const struct records *records, const struct entry *wanted,
                            uint64_t hash)
{
    struct wanted_match key = {wanted, records->key_size};
    if (records_are_indexed(records)) {
        void **slot = tag_index_find(&records->by_match, hash, has_match, &key);
        return slot ? *slot : NULL;
    }
    struct record *record = records->list;
    while (record && !has_match(record, &key))
        record = record->next;
    return record;
}

/* Holds the start of the list in which records with `number` are; NULL if there is none. */
ALWAYS_INLINE void **list_of(const struct records *records, uint64_t number)
{
    if (!records_are_indexed(records))
        return (void **)&records->list;
    return tag_index_find(&records->by_number, number_hash(number), has_number, &number);
}

struct record *records_find_number(const struct records *records, uint64_t number,
                                   const struct record *previous)
{
    struct record *record = previous ? previous->next : NULL;
    if (!previous) {
        void **list = list_of(records, number);
        record = list ? *list : NULL;
    }
    while (record && !has_number(record, &number))
        record = record->next;
    return record;
}

struct record *records_next(const struct records *records, struct record_cursor *cursor)
{
    const struct tag_index *index = &records->by_number;
    struct record *record = cursor->next;
    if (!records_are_indexed(records) && cursor->position++ == 0)
        record = records->list;
    while (!record && cursor->position < tag_index_slot_count(index)) {
        if (cursor->position + REHASH_AHEAD < tag_index_slot_count(index)) {
            const struct record *nearer = tag_index_at(index, cursor->position + REHASH_AHEAD / 2);
            prefetch(tag_index_at(index, cursor->position + REHASH_AHEAD));
            prefetch(nearer ? nearer->entry : NULL);
        }
        record = tag_index_at(index, cursor->position++);
    }
    cursor->next = record ? record->next : NULL;
    return record;
}

/* Indexing */

void records_index(struct records *records, struct record *record, uint64_t hash)
{
    uint64_t number = record->entry->result.rule;
    void **list = list_of(records, number);
    record->next = list ? *list : NULL;
    if (list)
        *list = record;
    else
        tag_index_insert(&records->by_number, number_hash(number), record);
    if (records_are_indexed(records))
        tag_index_insert(&records->by_match, hash, record);
    records->count++;
}

void records_unindex(struct records *records, struct record *record, uint64_t hash)
{
    uint64_t number = record->entry->result.rule;
    void **list = list_of(records, number);
    struct record *before = *list;
    if (before == record) {
        *list = record->next;
    } else {
        while (before->next != record)
            before = before->next;
        before->next = record->next;
    }
    records->count--;
    if (!records_are_indexed(records))
        return;
    if (!*list)
        tag_index_remove(&records->by_number, number_hash(number), list);
    tag_index_remove(&records->by_match, hash,
                     tag_index_find(&records->by_match, hash, is_same, record));
}

static void destroy_indexes(struct records *records)
{
    tag_index_destroy(&records->by_match, records->pool->memory);
    tag_index_destroy(&records->by_number, records->pool->memory);
}

static struct record *reversed(struct record *list)
{
    struct record *result = NULL;
    while (list) {
        struct record *record = list;
        list = record->next;
        record->next = result;
        result = record;
    }
    return result;
}

/* Records of one number keep their order, since the first is the one that describes the rule. */
__attribute__((noinline)) static bool grow_indexes(struct records *records, size_t count)
{
    struct records grown = *records;
    grown.by_number = (struct tag_index){0};
    if (!tag_index_create(&grown.by_match, records->pool->memory, count) ||
        !tag_index_create(&grown.by_number, records->pool->memory, count)) {
        destroy_indexes(&grown);
        return false;
    }
    grown.list = NULL;
    grown.count = 0;
    struct record_cursor cursor = {0};
    for (struct record *record; (record = records_next(records, &cursor)); cursor.next = NULL) {
        for (struct record *next, *oldest = reversed(record); oldest; oldest = next) {
            next = oldest->next;
            records_index(&grown, oldest, records_hash(records, oldest->entry));
        }
    }
    destroy_indexes(records);
    *records = grown;
    return true;
}

bool records_reserve(struct records *records, size_t count)
{
    return LIKELY(count <= MAX(tag_index_capacity(&records->by_match), MOST_LISTED)) ||
           grow_indexes(records, count);
}

/* Making and freeing */

static size_t counted_entry_size(const struct records *records, size_t term_count)
{
    return entry_size(records->key_size, term_count) +
           (records->counters ? sizeof(struct counter *) : 0);
}

static size_t text_length(const char *text)
{
    return text && *text ? strlen(text) : 0;
}

static size_t source_length(const struct records *records, const weir_rule *rule)
{
    return records->keeps_sources ? text_length(rule->source) : 0;
}

static size_t size_for_texts(size_t length)
{
    return offsetof(struct record, texts) + length + 2;
}

static size_t record_size(const struct record *record)
{
    return LIKELY(record->short_size)
               ? record->short_size
               : size_for_texts(strlen(record->texts) + strlen(record_source(record)));
}

size_t records_expected_size(const struct records *records, const weir_rule *rule)
{
    size_t sizes[] = {counted_entry_size(records, 0),
                      size_for_texts(text_length(rule->action) + source_length(records, rule))};
    size_t total = 0;
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        total += sizes[i] <= POOL_LARGEST ? pool_size(sizes[i]) : 0;
    return total;
}

static struct entry *create_entry(struct records *records, const struct entry *model,
                                  const weir_rule *rule, const struct record *replaced)
{
    size_t key_size = records->key_size;
    struct entry *entry = pool_alloc(records->pool, counted_entry_size(records, model->term_count));
    if (!entry)
        return NULL;
    if (key_size == KEY_SIZE_STEP && !model->term_count)
        memcpy(entry, model, entry_size(KEY_SIZE_STEP, 0)); /* a constant size needs no call */
    else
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
    pool_free(records->pool, entry, counted_entry_size(records, model->term_count));
    return NULL;
}

static char *copy_text(char *to, const char *text, size_t length)
{
    if (length)
        memcpy(to, text, length);
    to[length] = '\0';
    return to + length + 1;
}

struct record *record_create(struct records *records, const struct entry *model,
                             const weir_rule *rule, const struct record *replaced)
{
    size_t action = text_length(rule->action);
    size_t source = source_length(records, rule);
    size_t size = size_for_texts(action + source);
    struct record *record = pool_alloc(records->pool, size);
    struct entry *entry = record ? create_entry(records, model, rule, replaced) : NULL;
    if (!entry) {
        pool_free(records->pool, record, size);
        return NULL;
    }
    *record = (struct record){.entry = entry,
                              .line = rule->line,
                              .uncertain = rule->uncertain,
                              .short_size = size <= UINT8_MAX ? (uint8_t)size : 0,
                              .implicit = rule->implicit,
                              .owns_counter = !replaced};
    records->any_uncertain |= rule->uncertain != 0;
    copy_text(copy_text(record->texts, rule->action, action), rule->source, source);
    return record;
}

weir_rule record_describe(const struct record *record)
{
    return (weir_rule){.priority = record->entry->priority,
                       .number = record->entry->result.rule,
                       .value = record->entry->result.value,
                       .action = record->texts,
                       .source = record_source(record),
                       .line = record->line,
                       .uncertain = record->uncertain,
                       .implicit = record->implicit};
}

static void destroy_entry(struct records *records, struct entry *entry, bool with_counter)
{
    if (records->counters && with_counter)
        counter_destroy(records->counters, *entry_counter(entry, records->key_size));
    pool_free(records->pool, entry, counted_entry_size(records, entry->term_count));
}

void record_destroy(struct records *records, struct record *record)
{
    destroy_entry(records, record->entry, record->owns_counter);
    pool_free(records->pool, record, record_size(record));
}

/* Entries that wait for the readers. Those have gone cold by the time they are freed, and a list
 * of addresses lets their cache misses overlap. */
struct dead_entries {
    struct retired retired;
    uint64_t size : 56; /* of this allocation */
    uint64_t count : 8;
    char *entries[]; /* each address plus one, if the entry's counter goes with it */
};

_Static_assert(sizeof(struct dead_entries) + sizeof(char *) <= offsetof(struct record, texts) + 2,
               "any record can be turned into a list of one");

static void release_entries(struct retired *retired, void *host)
{
    struct records *records = ((const struct engine_host *)host)->records;
    struct dead_entries *dead = CONTAINER_OF(retired, struct dead_entries, retired);
    for (size_t i = 0; i < dead->count; i++)
        prefetch(dead->entries[i]);
    for (size_t i = 0; i < dead->count; i++) {
        size_t with_counter = (uintptr_t)dead->entries[i] % 2;
        destroy_entry(records, (void *)(dead->entries[i] - with_counter), with_counter);
    }
    pool_free(records->pool, dead, dead->size);
}

static struct dead_entries *start_dead_list(void *room, size_t size)
{
    struct dead_entries empty = {.size = size & UINT64_MAX >> 8};
    return room ? memcpy(room, &empty, sizeof empty) : NULL;
}

void records_flush(struct records *records)
{
    if (records->dead)
        reclaim_retire(records->reclaimer, &records->dead->retired, release_entries);
    records->dead = NULL;
}

void record_retire(struct records *records, struct record *record)
{
    if (!records->reclaimer) {
        record_destroy(records, record);
        return;
    }
    const size_t batch_size = sizeof(struct dead_entries) + DEAD_BATCH * sizeof(char *);
    char *entry = (char *)record->entry + record->owns_counter;
    if (!records->dead && records_are_indexed(records))
        records->dead = start_dead_list(pool_alloc(records->pool, batch_size), batch_size);
    /* In a small table, or without memory, the record's own room holds the list. */
    bool alone = !records->dead;
    if (alone)
        records->dead = start_dead_list(record, record_size(record));
    else
        pool_free(records->pool, record, record_size(record));
    records->dead->entries[records->dead->count++] = entry;
    if (alone || records->dead->count == DEAD_BATCH)
        records_flush(records);
}

void records_destroy(struct records *records)
{
    struct record_cursor cursor = {0};
    for (struct record *record; (record = records_next(records, &cursor));)
        record_destroy(records, record);
    destroy_indexes(records);
}
