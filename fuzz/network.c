/* Networks in either form. What loads must compile, and its engines must agree. So that the fuzzer
 * gets past the checksums, an input that starts with a zero byte is sealed as a compiled file. */
#include <zlib.h>

#include "formats/network/binary.h"
#include "fuzz.h"

enum { HEADER = NETWORK_MAGIC_SIZE + 4, MEMORY_LIMIT = 1 << 28, NODE_LIMIT = 1 << 16 };

static uint8_t *append(uint8_t *next, const void *bytes, size_t size)
{
    return (uint8_t *)memcpy(next, bytes, size) + size;
}

static size_t seal(uint8_t *file, const uint8_t *data, uint32_t size)
{
    const uint32_t format = NETWORK_FORMAT;
    const uint32_t end = 0;
    uint8_t *next = append(file, NETWORK_MAGIC, NETWORK_MAGIC_SIZE);
    next = append(append(append(next, &format, 4), &size, 4), data, size);
    uint32_t checksum = (uint32_t)crc32(0, file, (unsigned)(next - file));
    next = append(append(next, &checksum, 4), &end, 4);
    checksum = (uint32_t)crc32(checksum, next - 4, 4);
    return (size_t)(append(next, &checksum, 4) - file);
}

static void exercise(weir_network *network, const uint8_t *data, size_t size)
{
    const weir_schema *schema = weir_network_schema(network);
    uint8_t key[WEIR_MAX_KEY_SIZE] = {0};
    weir_key_set(schema, key, WEIR_FIELD_ETH_TYPE, weir_value_of(ETH_TYPE_IPV4));
    weir_key_set(schema, key, WEIR_FIELD_IPV4_DST, weir_value_from_bytes(data, MIN(size, 4)));
    weir_compile_options options = {.node_limit = NODE_LIMIT};
    if (weir_network_compile(network, &options, NULL) != WEIR_OK)
        return;
    weir_behavior behavior = weir_network_lookup(network, key);
    weir_census census;
    if (weir_network_census(network, &census, NULL) == WEIR_OK)
        require(census.behaviors >= MAX(census.routing_behaviors, census.acl_behaviors));
    options.engine = "walk";
    require(weir_network_compile(network, &options, NULL) != WEIR_OK ||
            weir_network_lookup(network, key) == behavior);

    weir_trace *trace;
    if (weir_network_trace(network, key, weir_network_node_name(network, 0), NULL, &trace, NULL) ==
        WEIR_OK)
        require(weir_trace_end(trace, 0) && weir_trace_path(trace, 0));
    weir_trace_destroy(trace);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t sealed[HEADER + NETWORK_BLOCK_SIZE + 16];
    if (size > 1 && size <= NETWORK_BLOCK_SIZE && data[0] == 0) {
        size = seal(sealed, data + 1, (uint32_t)size - 1);
        data = sealed;
    }
    weir_network *network;
    weir_error error;
    weir_network_options options = {.memory_limit = MEMORY_LIMIT};
    if (weir_network_load_memory(&network, data, size, "fuzz", &options, &error) == WEIR_OK)
        exercise(network, data + size / 2, size / 2);
    weir_network_destroy(network);
    return 0;
}
