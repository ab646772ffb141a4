/* What the readers call to note what a file says. All of it is about the importer's current device,
 * line and text, and no error has a location yet. */
#ifndef WEIR_IMPORT_NOTES_H
#define WEIR_IMPORT_NOTES_H

#include "import/importer.h"

#define import_fail(importer, ...) error_set((importer)->error, WEIR_ERROR_INPUT, __VA_ARGS__)

/* Set the current line and text, and add to the text. Each run of blanks becomes one space. */
void note_line(struct importer *importer, uint64_t line, struct span text);
void note_more_text(struct importer *importer, struct span text);

/* `doubt` may be NULL. */
weir_status note_origin(struct importer *importer, const char *doubt, struct origin *origin);

/* Finds or makes an interface. With `listed`, the current line is its heading. */
weir_status note_interface(struct importer *importer, struct span name, bool listed,
                           uint32_t *interface);
weir_status note_address(struct importer *importer, struct address address);

/* Finds or makes a VRF. The name `default` is the device's own table, which is 0. */
weir_status note_vrf(struct importer *importer, struct span name, uint32_t *vrf);

/* A table of the importer's `vrf` begins here. Each has one for each family. */
weir_status note_table(struct importer *importer, enum family family);

/* A route is begun, given its hops and perhaps a `route_doubt`, and ended. */
void begin_route(struct importer *importer, struct rib_prefix prefix, uint64_t rank);
weir_status note_hop(struct importer *importer, enum hop_kind kind, struct span interface,
                     struct rib_prefix address);
weir_status note_end_hop(struct importer *importer, enum hop_kind kind);
weir_status end_route(struct importer *importer);

/* `reason` says what is not modelled. */
weir_status note_doubt(struct importer *importer, struct scope scope, const char *reason);

/* A doubt about the whole device, for a line that is not understood. */
weir_status note_unknown_line(struct importer *importer);

/* Add to the account. `what` is in the plural. */
weir_status tally(struct importer *importer, weir_import_kind kind, const char *what,
                  uint64_t count);

static inline weir_status tally_read(struct importer *importer, const char *what)
{
    return tally(importer, WEIR_IMPORT_READ, what, 1);
}

static inline weir_status tally_left_out(struct importer *importer, const char *what)
{
    return tally(importer, WEIR_IMPORT_LEFT_OUT, what, 1);
}

static inline weir_status tally_route(struct importer *importer, enum family family)
{
    return tally_read(importer, family == FAMILY_IPV6 ? "IPv6 routes" : "IPv4 routes");
}

/* Reads an address, alone or with "/length", and keeps the bits beyond that length. */
bool scan_host(struct span span, struct rib_prefix *host, unsigned *length);

/* The same for the destination of a route, which may have no such bits. */
weir_status take_destination(struct importer *importer, struct span span,
                             struct rib_prefix *prefix);

/* The same for the address of an interface, and its subnet. */
weir_status take_address(struct importer *importer, struct span span, struct address *address);

#endif
