/* The items of a list of actions, or of one action's arguments, as ovs-ofctl writes them. */
#ifndef WEIR_FORMATS_PIPELINE_OVS_ITEMS_H
#define WEIR_FORMATS_PIPELINE_OVS_ITEMS_H

#include "formats/syntax/scan.h"

/* "name", "name:value", "name=value", or "name(value)" and perhaps a tail, as in
 * "check_pkt_larger(1500)->reg0[0]". Commas and blanks part the items. */
struct ovs_item {
    struct span whole;
    struct span name;
    struct span value;
    struct span tail;
    bool unbalanced; /* a parenthesis or a quote lacks its partner */
};

/* Takes the first item off `list`. At its end, it is false and the item is empty. */
bool ovs_item_next(struct span *list, struct ovs_item *item);

/* If `*span` has "->", keeps what is before it, and sets `*rest` to what follows. */
bool ovs_split_arrow(struct span *span, struct span *rest);

/* Copies a name, which may be in quotes. False if it does not fit. */
bool ovs_unquote(struct span name, char *text, size_t size);

#endif
