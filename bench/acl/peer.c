#include "peer.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <rte_acl.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_malloc.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/memory.h"
#include "packet/match.h"
#include "packet/protocols.h"

enum { MOST_FIELDS = 11, WORD = 4, ETHERNET_HEADER = 14, BUILD_MIB = 6144 };

static const char heap_name[] = "contexts";

/* Where the five-tuple lies in an IP packet without options, counted from its protocol. */
struct wire_format {
    unsigned protocol_in_header;
    unsigned source;
    unsigned address_size;
    weir_field source_field;
    weir_field destination_field;
};

static const struct wire_format ipv4_format = {9, 3, 4, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST};
static const struct wire_format ipv6_format = {6, 2, 16, WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST};

static const struct wire_format *format_of(const struct dataset *dataset)
{
    bool ipv6 = weir_schema_offset(dataset->schema, WEIR_FIELD_IPV6_SRC) >= 0 ||
                weir_schema_offset(dataset->schema, WEIR_FIELD_IPV6_DST) >= 0;
    return ipv6 ? &ipv6_format : &ipv4_format;
}

static unsigned ports_offset(const struct wire_format *format)
{
    return format->source + 2 * format->address_size;
}

/* max_size bounds only the result. With an unlucky layout, the build itself takes all the memory
 * that the machine has; under a limit it fails cleanly. */
static void limit_memory(size_t heap_size)
{
#ifdef __SANITIZE_ADDRESS__
    heap_size = SIZE_MAX / 2; /* the sanitizer's own mappings count against the limit */
#endif
    struct rlimit limit = {0};
    if (getrlimit(RLIMIT_DATA, &limit) != 0)
        return;
    limit.rlim_cur = MIN(limit.rlim_cur, heap_size + ((size_t)BUILD_MIB << 20));
    setrlimit(RLIMIT_DATA, &limit);
}

/* DPDK wants reserved huge pages, and without them uses small ones. A heap of our own gives it the
 * same pages as Weir, with no setting up of the machine. */
weir_status peer_start(size_t heap_mib, bool huge_pages, weir_error *error)
{
    char line[] = "versus_acl --no-huge --no-pci --no-shconf --no-telemetry -m 64 --log-level=1 "
                  "--force-max-simd-bitwidth=512";
    char *words[16];
    int count = 0;
    char *rest = NULL;
    for (char *word = strtok_r(line, " ", &rest); word; word = strtok_r(NULL, " ", &rest))
        words[count++] = word;
    if (rte_eal_init(count, words) < 0)
        return error_set(error, WEIR_ERROR_IO, "DPDK does not start: %s", rte_strerror(rte_errno));

    size_t size = round_up(heap_mib << 20, HUGE_PAGE);
    limit_memory(size);
    char *area =
        mmap(NULL, size + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED)
        return error_no_memory(error);
    area += -(uintptr_t)area % HUGE_PAGE;
    madvise(area, size, huge_pages ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    if (rte_malloc_heap_create(heap_name) != 0 ||
        rte_malloc_heap_memory_add(heap_name, area, size, NULL, 0, HUGE_PAGE) != 0)
        return error_set(error, WEIR_ERROR_IO, "DPDK takes no heap: %s", rte_strerror(rte_errno));
    return WEIR_OK;
}

/* rte_acl's fields, and the part of one of ours that each stands for. */
struct layout {
    struct rte_acl_config config;
    weir_field fields[MOST_FIELDS];
    unsigned shifts[MOST_FIELDS];
};

/* rte_acl reads one byte, then groups of four. */
static void add_field(struct layout *layout, weir_field field, unsigned offset)
{
    unsigned bits = weir_field_bits(field);
    unsigned size = MIN(bits / 8, WORD);
    for (unsigned done = 0; done < bits / 8; done += size) {
        uint32_t index = layout->config.num_fields++;
        unsigned group = index ? layout->config.defs[index - 1].input_index : 0;
        layout->fields[index] = field;
        layout->shifts[index] = bits - 8 * (done + size);
        layout->config.defs[index] = (struct rte_acl_field_def){
            .type = size == 1      ? RTE_ACL_FIELD_TYPE_BITMASK
                    : size == WORD ? RTE_ACL_FIELD_TYPE_MASK
                                   : RTE_ACL_FIELD_TYPE_RANGE,
            .size = (uint8_t)size,
            .field_index = (uint8_t)index,
            .input_index = (uint8_t)(group + (index && field != WEIR_FIELD_DST_PORT)),
            .offset = offset + done};
    }
}

static struct layout lay_out(const struct wire_format *format, struct peer_settings settings)
{
    struct layout layout = {.config = {.num_categories = 1, .max_size = settings.max_mib << 20}};
    add_field(&layout, WEIR_FIELD_IP_PROTO, 0);
    for (const char *part = settings.layout; *part; part++) {
        if (*part == 's') {
            add_field(&layout, format->source_field, format->source);
        } else if (*part == 'd') {
            add_field(&layout, format->destination_field, format->source + format->address_size);
        } else {
            add_field(&layout, WEIR_FIELD_SRC_PORT, ports_offset(format));
            add_field(&layout, WEIR_FIELD_DST_PORT, ports_offset(format) + 2);
        }
    }
    return layout;
}

/* False if rte_acl cannot express the match. */
static bool translate(const struct layout *layout, const weir_match *match,
                      struct rte_acl_field *fields)
{
    size_t terms_taken = match_find(match, WEIR_FIELD_ETH_TYPE) != NULL;
    for (size_t i = 0; i < layout->config.num_fields; i++) {
        struct term term = match_get(match, layout->fields[i]);
        uint32_t fixed = (uint32_t)(term_fixed_bits(&term) >> layout->shifts[i]);
        unsigned type = layout->config.defs[i].type;
        if ((type != RTE_ACL_FIELD_TYPE_BITMASK && term.masked) ||
            (type != RTE_ACL_FIELD_TYPE_RANGE && !term_is_ternary(&term)))
            return false;
        fields[i].value.u64 = (uint32_t)(term.low >> layout->shifts[i]);
        fields[i].mask_range.u64 = type == RTE_ACL_FIELD_TYPE_RANGE ? (uint64_t)term.high
                                   : type == RTE_ACL_FIELD_TYPE_MASK
                                       ? (unsigned)__builtin_popcount(fixed)
                                       : fixed;
        terms_taken += layout->shifts[i] == 0 && match_find(match, layout->fields[i]);
    }
    return terms_taken == match->count;
}

static int best_first(const void *left, const void *right)
{
    const weir_rule *a = *(const weir_rule *const *)left;
    const weir_rule *b = *(const weir_rule *const *)right;
    if (a->priority != b->priority)
        return a->priority > b->priority ? -1 : 1;
    return (a->number > b->number) - (a->number < b->number);
}

RTE_ACL_RULE_DEF(peer_rule, MOST_FIELDS);

/* rte_acl leaves ties undefined, so each rule gets a priority of its own. */
static weir_status add_rules(struct rte_acl_ctx *context, const struct layout *layout,
                             const weir_rules *rules, weir_error *error)
{
    size_t count = weir_rules_count(rules);
    const weir_rule **sorted = calloc(count, sizeof *sorted);
    if (!sorted)
        return error_no_memory(error);
    for (size_t i = 0; i < count; i++)
        sorted[i] = weir_rules_at(rules, i);
    qsort(sorted, count, sizeof *sorted, best_first);
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < count && status == WEIR_OK; i++) {
        struct peer_rule rule = {.data = {.category_mask = 1,
                                          .priority = (int32_t)(count - i),
                                          .userdata = (uint32_t)sorted[i]->number}};
        if (!translate(layout, sorted[i]->match, rule.field) ||
            rte_acl_add_rules(context, (const struct rte_acl_rule *)&rule, 1) != 0)
            status =
                error_set(error, WEIR_ERROR_ARGUMENT,
                          "the rule on line %" PRIu64 " is no plain five-tuple", sorted[i]->line);
    }
    free(sorted);
    return status;
}

static size_t heap_in_use(void)
{
    struct rte_malloc_socket_stats stats = {0};
    rte_malloc_get_socket_stats(rte_malloc_heap_get_socket(heap_name), &stats);
    return stats.heap_allocsz_bytes;
}

static weir_status compile(struct peer *peer, const struct layout *layout, weir_error *error)
{
    size_t before = heap_in_use();
    uint64_t start = clock_ns();
    int failure = rte_acl_build(peer->context, &layout->config);
    peer->build_seconds = seconds_since(start);
    peer->bytes = heap_in_use() - before;
    if (failure)
        return error_set(error, WEIR_ERROR_LIMIT, "rte_acl cannot build with %s:%zu: %s",
                         peer->settings.layout, peer->settings.max_mib,
                         failure == -ENOMEM ? "too many tries, or out of memory"
                                            : rte_strerror(-failure));
    return WEIR_OK;
}

weir_status peer_build(struct peer *peer, const struct dataset *dataset,
                       struct peer_settings settings, weir_error *error)
{
    struct layout layout = lay_out(format_of(dataset), settings);
    /* A name that is taken would give the context that has it. */
    char name[RTE_ACL_NAMESIZE];
    snprintf(name, sizeof name, "%" PRIx64, clock_ns());
    struct rte_acl_param parameters = {.name = name,
                                       .socket_id = rte_malloc_heap_get_socket(heap_name),
                                       .rule_size =
                                           (uint32_t)RTE_ACL_RULE_SZ(layout.config.num_fields),
                                       .max_rule_num = (uint32_t)weir_rules_count(dataset->rules)};
    *peer = (struct peer){.context = rte_acl_create(&parameters), .settings = settings};
    if (!peer->context)
        return error_no_memory(error);
    weir_status status = add_rules(peer->context, &layout, dataset->rules, error);
    if (status == WEIR_OK)
        status = compile(peer, &layout, error);
    if (status != WEIR_OK)
        peer_free(peer);
    return status;
}

void peer_free(struct peer *peer)
{
    rte_acl_free(peer->context);
    peer->context = NULL;
}

static uint8_t *put_field(uint8_t *at, const weir_schema *schema, const void *key, weir_field field)
{
    u128 value = value_to_u128(weir_key_get(schema, key, field));
    for (unsigned bits = weir_field_bits(field); bits > 0; bits -= 8)
        *at++ = (uint8_t)(value >> (bits - 8));
    return at;
}

weir_status peer_packets_from_keys(struct peer_packets *packets, const struct dataset *dataset,
                                   const void *keys, weir_error *error)
{
    const struct wire_format *format = format_of(dataset);
    size_t size = round_up(ports_offset(format) + WORD, 8);
    *packets = (struct peer_packets){.headers = calloc(dataset->key_count, sizeof(uint8_t *)),
                                     .count = dataset->key_count,
                                     .storage = calloc(dataset->key_count, size)};
    if (!packets->headers || !packets->storage)
        return error_no_memory(error);
    for (size_t i = 0; i < packets->count; i++) {
        const void *key = (const char *)keys + i * weir_schema_key_size(dataset->schema);
        uint8_t *at = packets->storage + i * size;
        packets->headers[i] = at;
        put_field(at, dataset->schema, key, WEIR_FIELD_IP_PROTO);
        at = put_field(at + format->source, dataset->schema, key, format->source_field);
        at = put_field(at, dataset->schema, key, format->destination_field);
        at = put_field(at, dataset->schema, key, WEIR_FIELD_SRC_PORT);
        put_field(at, dataset->schema, key, WEIR_FIELD_DST_PORT);
    }
    return WEIR_OK;
}

weir_status peer_packets_from_frames(struct peer_packets *packets, struct dataset *dataset,
                                     weir_error *error)
{
    const struct wire_format *format = format_of(dataset);
    *packets = (struct peer_packets){.headers = calloc(dataset->key_count, sizeof(uint8_t *)),
                                     .count = dataset->key_count};
    if (!packets->headers)
        return error_no_memory(error);
    for (size_t i = 0; i < packets->count; i++) {
        uint8_t *protocol =
            (uint8_t *)dataset->frames[i].data + ETHERNET_HEADER + format->protocol_in_header;
        if (*protocol != IP_PROTO_TCP && *protocol != IP_PROTO_UDP && *protocol != IP_PROTO_SCTP)
            memset(protocol + ports_offset(format), 0, WORD);
        packets->headers[i] = protocol;
    }
    return WEIR_OK;
}

void peer_packets_free(struct peer_packets *packets)
{
    free(packets->headers);
    free(packets->storage);
    *packets = (struct peer_packets){0};
}

static void classify(const struct peer_search *search, const void *headers, size_t count,
                     uint32_t *results)
{
    rte_acl_classify_alg(search->peer->context, (const uint8_t **)headers, results, (uint32_t)count,
                         1, (enum rte_acl_classify_alg)search->algorithm);
}

static void classify_burst(const struct lookups *lookups, const void *headers, size_t count)
{
    uint32_t results[LOOKUP_BURST];
    classify(lookups->classifier, headers, count, results);
}

static void classify_each(const struct lookups *lookups, const void *headers, size_t count)
{
    uint32_t result = 0;
    for (size_t i = 0; i < count; i++)
        classify(lookups->classifier, (const uint8_t *const *)headers + i, 1, &result);
}

struct lookups peer_lookups(const struct peer_search *search, const struct peer_packets *packets,
                            bool one_by_one)
{
    return (struct lookups){.burst = one_by_one ? classify_each : classify_burst,
                            .classifier = search,
                            .packets = packets->headers,
                            .packet_size = sizeof *packets->headers,
                            .packet_count = packets->count};
}

static const char *const algorithm_names[] = {
    [RTE_ACL_CLASSIFY_SCALAR] = "scalar",       [RTE_ACL_CLASSIFY_SSE] = "sse",
    [RTE_ACL_CLASSIFY_AVX2] = "avx2",           [RTE_ACL_CLASSIFY_NEON] = "neon",
    [RTE_ACL_CLASSIFY_ALTIVEC] = "altivec",     [RTE_ACL_CLASSIFY_AVX512X16] = "avx512x16",
    [RTE_ACL_CLASSIFY_AVX512X32] = "avx512x32",
};

const char *peer_algorithm_name(const struct peer_search *search)
{
    return algorithm_names[search->algorithm];
}

struct peer_search peer_fastest(const struct peer *peer, const struct peer_packets *packets,
                                bool one_by_one, weir_simd cap)
{
    struct peer_search searches[COUNT_OF(algorithm_names)];
    struct lookups lookups[COUNT_OF(algorithm_names)];
    struct timed_task tasks[COUNT_OF(algorithm_names)];
    int widest = cap == WEIR_SIMD_AVX2 ? RTE_ACL_CLASSIFY_AVX2 : RTE_ACL_CLASSIFY_AVX512X32;
    size_t count = 0;
    for (int algorithm = RTE_ACL_CLASSIFY_SCALAR; algorithm <= widest; algorithm++) {
        if (rte_acl_set_ctx_classify(peer->context, (enum rte_acl_classify_alg)algorithm) != 0)
            continue;
        searches[count] = (struct peer_search){peer, algorithm};
        lookups[count] = peer_lookups(&searches[count], packets, one_by_one);
        tasks[count] = lookups_task(&lookups[count]);
        count++;
    }
    (void)run_rounds(tasks, count, (struct schedule){5, 0.003}, NULL);
    struct peer_search fastest = {peer, RTE_ACL_CLASSIFY_SCALAR};
    double best_rate = 0;
    for (size_t i = 0; i < count; i++) {
        /* Noise only ever slows a turn. */
        double rate = series_spread(&tasks[i].rates).high;
        if (rate > best_rate) {
            best_rate = rate;
            fastest = searches[i];
        }
    }
    return fastest;
}

weir_status peer_check(const struct peer_search *search, const struct peer_packets *packets,
                       const weir_result *expected, weir_error *error)
{
    for (size_t done = 0; done < packets->count; done += LOOKUP_BURST) {
        size_t burst = MIN(LOOKUP_BURST, packets->count - done);
        uint32_t results[LOOKUP_BURST];
        classify(search, packets->headers + done, burst, results);
        for (size_t i = 0; i < burst; i++)
            if (results[i] != expected[done + i].rule)
                return error_set(error, WEIR_ERROR_INPUT,
                                 "packet %zu: Weir gives rule %" PRIu64 ", but rte_acl rule %u",
                                 done + i + 1, expected[done + i].rule, results[i]);
    }
    return WEIR_OK;
}
