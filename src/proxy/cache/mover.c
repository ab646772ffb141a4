#include "proxy/cache/mover.h"

#include <stdlib.h>

#include "base/hash.h"
#include "proxy/state/state.h"
#include "proxy/switch/hardware.h"
#include "proxy/switch/translate.h"

enum { ROOM_FOR_TEMPORARY_COVER = 1 };

struct entry {
    struct hash_node by_key;
    struct hash_node by_xid; /* of the message that added it */
    uint64_t cookie;
    uint16_t priority;
    uint16_t match_size;
    uint8_t match[];
};

static struct span entry_match(const struct entry *entry)
{
    return span_of(entry->match, entry->match_size);
}

static bool is_rule(const struct entry *entry)
{
    return cookie_kind(entry->cookie) == COOKIE_RULE;
}

static struct entry *find_entry(const struct mover *mover, uint16_t priority, struct span match)
{
    uint64_t hash = hash_bytes(priority, match.data, match.size);
    for (struct hash_node *node = hash_index_find(&mover->by_key, hash); node;
         node = hash_index_find_next(node)) {
        struct entry *entry = CONTAINER_OF(node, struct entry, by_key);
        if (entry->priority == priority && span_equal(entry_match(entry), match))
            return entry;
    }
    return NULL;
}

static void forget_entry(struct mover *mover, struct entry *entry)
{
    if (!entry)
        return;
    mover->cached_rules -= is_rule(entry);
    hash_index_remove(&mover->by_key, &entry->by_key);
    hash_index_remove(&mover->by_xid, &entry->by_xid);
    memory_free(&mover->memory, entry, sizeof *entry + entry->match_size);
}

static struct entry *entry_after(const struct mover *mover, const struct entry *entry)
{
    struct hash_node *node = hash_index_after(&mover->by_key, entry ? &entry->by_key : NULL);
    return node ? CONTAINER_OF(node, struct entry, by_key) : NULL;
}

void mover_forget_entries(struct mover *mover)
{
    for (struct entry *entry = entry_after(mover, NULL), *next; entry; entry = next) {
        next = entry_after(mover, entry);
        forget_entry(mover, entry);
    }
}

void mover_destroy(struct mover *mover)
{
    mover_forget_entries(mover);
    hash_index_destroy(&mover->by_key, &mover->memory);
    hash_index_destroy(&mover->by_xid, &mover->memory);
    buffer_destroy(&mover->move.match);
}

/* A new connection starts with a resync, which needs nothing that we have lost track of. */
static void lose_track(struct proxy *proxy)
{
    connection_abort(hardware_of(proxy)->connection, "out of memory");
}

void mover_note_entry(struct proxy *proxy, const struct of_flow *flow)
{
    struct mover *mover = &proxy->mover;
    forget_entry(mover, find_entry(mover, flow->priority, flow->match));
    struct entry *entry = NULL;
    if (hash_index_reserve(&mover->by_key, &mover->memory, mover->by_key.count + 1) &&
        hash_index_reserve(&mover->by_xid, &mover->memory, mover->by_key.count + 1))
        entry = memory_alloc(&mover->memory, sizeof *entry + flow->match.size);
    if (!entry) {
        lose_track(proxy);
        return;
    }
    entry->cookie = flow->cookie;
    entry->priority = flow->priority;
    entry->match_size = (uint16_t)flow->match.size;
    if (flow->match.size)
        memcpy(entry->match, flow->match.data, flow->match.size);
    mover->cached_rules += is_rule(entry);
    mover->last_xid = xid_of(XID_ENTRY, mover->last_xid % XID_MASK + 1);
    hash_index_insert(&mover->by_key, &entry->by_key,
                      hash_bytes(entry->priority, entry->match, entry->match_size));
    hash_index_insert(&mover->by_xid, &entry->by_xid, mover->last_xid);
}

/* A NULL rule makes a cover. */
static void send_entry(struct proxy *proxy, uint8_t command, uint32_t xid, struct of_flow flow,
                       const struct rule *rule)
{
    struct real_switch *hardware = hardware_of(proxy);
    put_span(buffer_reset(&proxy->match), flow.match);
    size_t start = switch_begin_flow(hardware, xid, command, flow);
    if (rule)
        translate_instructions(hardware, rule);
    else
        of_put_goto_table(switch_output(hardware), HARDWARE_TAG);
    end_structure(switch_output(hardware), start);
    proxy->mover.adds_unconfirmed = true;
}

/* Also replaces a cover, whose counts must not pass to the rule. */
static void add_entry(struct proxy *proxy, uint16_t priority, struct span match,
                      const struct rule *rule)
{
    struct of_flow flow = {.table = HARDWARE_CACHE, .priority = priority, .match = match};
    flow.cookie = rule ? cookie_of(COOKIE_RULE, rule->id) : cookie_of(COOKIE_COVER, 0);
    flow.flags = rule ? OFPFF_SEND_FLOW_REM | OFPFF_RESET_COUNTS : 0;
    mover_note_entry(proxy, &flow);
    send_entry(proxy, OFPFC_ADD, proxy->mover.last_xid, flow, rule);
    proxy->mover.installs++;
}

static void delete_entry(struct proxy *proxy, struct entry *entry)
{
    if (!entry)
        return;
    struct rule *rule = rules_find_cookie(&proxy->rules, entry->cookie);
    if (rule)
        counters_expect_final(hardware_of(proxy), rule);
    struct of_flow flow = {
        .table = HARDWARE_CACHE, .priority = entry->priority, .match = entry_match(entry)};
    switch_delete_flow(hardware_of(proxy), &flow);
    forget_entry(&proxy->mover, entry);
    proxy->mover.evictions++;
}

static void fence(struct proxy *proxy)
{
    if (hardware_of(proxy)->unfenced)
        switch_barrier(hardware_of(proxy));
}

void mover_refresh(struct proxy *proxy, const struct rule *rule)
{
    struct of_flow flow = {.table = HARDWARE_CACHE,
                           .cookie = cookie_of(COOKIE_RULE, rule->id),
                           .priority = cache_priority(rule->priority),
                           .match = rule_match(rule)};
    const struct entry *entry = find_entry(&proxy->mover, flow.priority, flow.match);
    if (!entry || entry->cookie != flow.cookie)
        return;
    fence(proxy);
    send_entry(proxy, OFPFC_MODIFY_STRICT, xid_of(XID_ENTRY, 0), flow, rule);
    fence(proxy);
}

static int compare_priorities(const void *a, const void *b)
{
    return (*(struct entry *const *)a)->priority - (*(struct entry *const *)b)->priority;
}

/* From the bottom up, since an entry relies only on those above it. */
static void delete_all_entries(struct proxy *proxy)
{
    struct mover *mover = &proxy->mover;
    struct entry **entries = calloc(mover->by_key.count + 1, sizeof *entries);
    if (!entries) {
        lose_track(proxy);
        return;
    }
    size_t count = 0;
    for (struct entry *entry = NULL; (entry = entry_after(mover, entry));)
        entries[count++] = entry;
    qsort(entries, count, sizeof *entries, compare_priorities);
    uint16_t priority = 0;
    for (size_t i = 0; i < count; i++) {
        if (entries[i]->priority != priority)
            fence(proxy);
        priority = entries[i]->priority;
        delete_entry(proxy, entries[i]);
    }
    free(entries);
}

void mover_wipe(struct proxy *proxy)
{
    struct mover *mover = &proxy->mover;
    if (switch_is_writable(hardware_of(proxy))) {
        delete_all_entries(proxy);
        fence(proxy);
        if (mover->refused) { /* a refused rule leaves the cover that it was to replace */
            switch_delete_cookie(hardware_of(proxy), cookie_of(COOKIE_COVER, 0));
            fence(proxy);
        }
    }
    mover->move.held = false;
    mover->refused = false;
    mover->out_of_room = false;
    mover->wiped = true;
}

size_t mover_room(const struct proxy *proxy)
{
    size_t taken = hardware_own_entries(proxy) + ROOM_FOR_TEMPORARY_COVER;
    return proxy->mover.limit - MIN(taken, proxy->mover.limit);
}

void mover_on_error(struct proxy *proxy, const struct of_message *error)
{
    struct mover *mover = &proxy->mover;
    struct hash_node *node = hash_index_find(&mover->by_xid, error->xid);
    forget_entry(mover, node ? CONTAINER_OF(node, struct entry, by_xid) : NULL);
    mover->refused = true;
    mover->table_full += error->error == OFPFMFC_TABLE_FULL;

    struct span request = error->rest;
    take_span(&request, OFP_HEADER_SIZE);
    const struct rule *rule = rules_find_cookie(&proxy->rules, take_u64(&request));
    weir_cache *planner = proxy->planning.running ? NULL : proxy->planning.planner;
    /* Whatever cannot be blamed on one rule shrinks the cache, so that no refusal comes for ever.
     */
    if (error->error == OFPFMFC_TABLE_FULL || !rule || !planner ||
        weir_cache_pin(planner, rule->id, true, NULL) != WEIR_OK)
        mover->out_of_room = true;
}

/* The planner's later steps count on the refused one, so the cache starts again. */
static void start_again(struct proxy *proxy)
{
    struct mover *mover = &proxy->mover;
    if (mover->out_of_room) {
        mover->limit = MIN(hardware_own_entries(proxy) + mover->by_key.count, mover->limit - 1);
        proxy_log(proxy, "the hardware switch refused an entry; the capacity is now %zu",
                  mover->limit);
    } else {
        proxy_log(proxy, "the hardware switch refused a rule, which stays in software");
    }
    mover_wipe(proxy);
    proxy->planning.wanted = true;
}

static bool take_step(struct proxy *proxy)
{
    weir_cache *planner = proxy->planning.planner;
    weir_cache_step step;
    if (!planner || !weir_cache_next_step(planner, &step))
        return false;
    const weir_cache_entry *entry = step.after.role ? &step.after : &step.before;
    struct move *move = &proxy->mover.move;
    *move = (struct move){.held = true,
                          .after_barrier = step.barrier,
                          .before = step.before.role,
                          .after = step.after.role,
                          .rule_id = step.after.rule,
                          .priority = (uint16_t)entry->priority,
                          .match = move->match};
    struct of_match match;
    of_match_import(entry->match, &match);
    of_match_encode(buffer_reset(&move->match), &match);
    return true;
}

/* Changing a rule's entry in place would lose its last counts, which only a deletion reports. So a
 * temporary cover, one priority higher, stands in while the entry is deleted and added again.
 * False while it waits for an addition. */
static bool swap_behind_cover(struct proxy *proxy, const struct rule *replacement)
{
    struct mover *mover = &proxy->mover;
    struct move *move = &mover->move;
    struct span match = buffer_span(&move->match);
    uint16_t above = (uint16_t)(move->priority + 1);
    if (move->temporary_cover == COVER_USED) {
        delete_entry(proxy, find_entry(mover, above, match));
        fence(proxy);
        return true;
    }
    if (move->temporary_cover == COVER_NEEDED && !find_entry(mover, above, match)) {
        add_entry(proxy, above, match, NULL);
        move->temporary_cover = COVER_ADDED;
        return false;
    }
    delete_entry(proxy, find_entry(mover, move->priority, match));
    fence(proxy);
    add_entry(proxy, move->priority, match, replacement);
    bool cover_is_ours = move->temporary_cover == COVER_ADDED;
    move->temporary_cover = COVER_USED;
    return !cover_is_ours;
}

/* False if the switch must settle first. */
static bool carry_out(struct proxy *proxy)
{
    struct mover *mover = &proxy->mover;
    struct move *move = &mover->move;
    bool swaps = move->before == WEIR_CACHE_RULE && move->after != WEIR_CACHE_ABSENT;
    if (move->after_barrier || swaps) {
        /* A barrier orders messages, but does not stop those after it when one has failed. */
        if (mover->adds_unconfirmed)
            return false;
        fence(proxy);
    }
    struct span match = buffer_span(&move->match);
    const struct rule *rule =
        move->after == WEIR_CACHE_RULE ? rules_find_id(&proxy->rules, move->rule_id) : NULL;
    if (swaps)
        return swap_behind_cover(proxy, rule);
    if (move->after == WEIR_CACHE_ABSENT)
        delete_entry(proxy, find_entry(mover, move->priority, match));
    else
        add_entry(proxy, move->priority, match, rule);
    return true;
}

bool mover_run(struct proxy *proxy)
{
    struct mover *mover = &proxy->mover;
    if (hardware_of(proxy)->state != SWITCH_UP)
        return true; /* its return wipes the cache */
    if (switch_is_settled(hardware_of(proxy))) {
        mover->adds_unconfirmed = false;
        if (mover->refused)
            start_again(proxy);
    }
    if (mover->wiped && proxy->planning.planner)
        weir_cache_forget(proxy->planning.planner);
    mover->wiped = false;
    for (; mover->move.held || take_step(proxy); mover->move.held = false) {
        if (mover->move.match.failed)
            lose_track(proxy);
        if (hardware_of(proxy)->connection->ending || !carry_out(proxy))
            return false;
    }
    return true;
}
