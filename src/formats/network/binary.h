/* The compiled form of a network. It holds the description and the meaning of each behavior's
 * number, and nothing of any engine, so tuning never changes it.
 *
 *     header    8 bytes of magic, the format (4 bytes, little-endian)
 *     blocks    each: its size (4 bytes), that many bytes, and the CRC-32 of the file up to there,
 *               leaving out earlier checksums (4 bytes); a block of size 0 ends the file
 *
 * The blocks join into one stream, so a reader needs little memory and believes no byte before it
 * is checked. In the stream a number is unsigned LEB128, a text is a size and its bytes, a list is
 * a count and its items, and `optional` is 0 for none or else one more than the number. Things
 * refer to each other by their positions in their lists. In format 1 the stream is:
 *
 *     notes     list of (bits for which of file, text and doubt follow; those texts), after note 0
 *     nodes     list of name
 *     acls      list of (node, name, defined, list of line)
 *                 line: permit, note, line number, list of match
 *                 match: list of (field, masked, low, high)
 *     ports     list of (node, name, optional in filter, optional out filter, list of earlier ports
 *               to which it has links)
 *     hop sets  list of (node, list of hop), after the empty one
 *                 hop: 0 for local, 1 for drop, or else the port plus 2 and a neighbor
 *                 neighbor: 0 for every one, 1 for none, or else the node plus 2
 *     prefixes  each: the count of its routes, IPv6, length, the address's first `length` bits, and
 *               for each route its hop set, note and line number; a count of 0 ends them
 *     doubts    for each node, a list of (optional port, direction, note, line number, match)
 *     labels    shift; list of rows with a hop set for each node, after the row of no routes; list
 *               of rows of 64-bit words, with a bit for each ACL that a filter uses
 *     extras    list of (tag, text), which a reader that does not know the tag skips
 *                 tag 1: for each node, the note and the number of its line, in 4 bytes each
 *
 * Format 2 is written only for a network that format 1 cannot hold, since an old reader that
 * skipped its NAT would answer wrongly. A node may be a VRF's table, named "NODE@VRF", and before
 * the labels comes one text, with the other statements of the `.net` form. */
#ifndef WEIR_FORMATS_NETWORK_BINARY_H
#define WEIR_FORMATS_NETWORK_BINARY_H

#include <stdio.h>

#include "formats/io/input.h"
#include "network/network.h"

/* As in PNG, a transfer in text mode would damage it. */
#define NETWORK_MAGIC "\x89WEIR\r\n\x1a"

enum {
    NETWORK_MAGIC_SIZE = 8,
    NETWORK_FORMAT = 2,           /* the newest */
    NETWORK_BLOCK_SIZE = 1 << 16, /* at most */
    EXTRA_NODE_ORIGINS = 1,
    STORED_LOCAL = 0,
    STORED_DROP = 1,
    FIRST_STORED_PORT = 2,
    STORED_EVERY_NEIGHBOR = 0,
    STORED_NO_NEIGHBOR = 1,
    FIRST_STORED_NEIGHBOR = 2,
};

/* Reads a whole file into a new network. Errors have no location yet. */
weir_status network_binary_read(weir_network *network, struct input *input, weir_error *error);

/* The caller holds the network's lock, and checks the file for errors. */
weir_status network_binary_write(const weir_network *network, FILE *file, weir_error *error);

#endif
