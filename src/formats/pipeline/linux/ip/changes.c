/* Changes to the main table, as `ip -batch` takes them. A network keeps those that are made to a
 * host in such a file:
 *
 *     route replace 10.0.0.0/8 via 192.0.2.1 dev eth0
 *     route delete 10.1.0.0/16
 */
#include "formats/pipeline/linux/ip/listing.h"

bool ip_changes_claims(const char *line)
{
    return starts_with_words(line, "route replace") || starts_with_words(line, "route delete");
}

/* Returns whether there were any. */
static bool remove_routes(struct host_stack *stack, struct stack_prefix prefix)
{
    size_t kept = 0;
    for (size_t i = 0; i < stack->routes.count; i++) {
        const struct stack_route *route = &stack->routes.items[i];
        if (route->prefix.address != prefix.address || route->prefix.length != prefix.length ||
            route->prefix.ipv6 != prefix.ipv6 || strcmp(route->table, "main") != 0)
            stack->routes.items[kept++] = *route;
    }
    bool removed = kept < stack->routes.count;
    stack->routes.count = kept;
    return removed;
}

static weir_status read_change(void *context, weir_error *error)
{
    struct ip_listing *listing = context;
    const char *text = listing->reader->text;
    const char *route = text;
    bool replaces = take_words(&route, "route replace");
    if (!replaces && !take_words(&route, "route delete"))
        return scan_fail(text, text, error, "expected `route replace` or `route delete`");
    const char *at = route;
    struct span word = scan_word(&at);
    if (span_among(word, "local blackhole"))
        word = scan_word(&at);
    struct stack_prefix prefix;
    if (!ip_scan_prefix(word, &prefix))
        return scan_fail(text, word.start, error, "expected a prefix");
    if (!remove_routes(&listing->host->stack, ip_network_of(prefix)) && !replaces)
        return error_set(error, WEIR_ERROR_NOT_FOUND, "the host has no route for this prefix");
    listing->line = listing->reader->line;
    return replaces ? ip_read_route_line(listing, skip_blanks(route), error) : WEIR_OK;
}

weir_status ip_changes_read(struct host *host, struct text_reader *reader, const char *file,
                            weir_error *error)
{
    struct ip_listing listing = ip_listing_start(host, reader, file);
    return loader_each_line(&(struct loader){.reader = reader}, read_change, &listing, error);
}
