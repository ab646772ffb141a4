/* Junos prints the same facts as text or as XML. Both readers hand them over here. */
#ifndef WEIR_IMPORT_JUNOS_JUNOS_H
#define WEIR_IMPORT_JUNOS_JUNOS_H

#include "import/stages.h"

enum junos_table {
    JUNOS_NO_TABLE,
    JUNOS_MAIN_TABLE,
    JUNOS_INSTANCE_TABLE, /* IP, but of a routing instance or a logical system */
    JUNOS_OTHER_TABLE,
};

/* To start one, set `importer`, and `interface` to NO_ID. */
struct junos {
    struct importer *importer;

    enum junos_table table;
    enum family family;
    bool in_logical_system;
    bool in_entry;
    bool in_route;   /* the entry is one that the network gets */
    bool entry_down; /* its interface is */
    bool wants_type; /* of text: the entry's type is on the next line */
    char to[96];     /* of text: a next hop whose type is on the next line */

    uint32_t interface; /* the logical one, or NO_ID */
    bool port_down;     /* these two are of the physical one */
    uint64_t mac;
    bool in_ip; /* the protocol is inet or inet6 */
    bool terse;
    bool in_other_output; /* of text: the last prompt asked for neither routes nor interfaces */
};

weir_status junos_begin_table(struct junos *junos, struct span name);

/* The current line and text are the entry's. */
weir_status junos_begin_entry(struct junos *junos, struct span destination);
void junos_set_entry_type(struct junos *junos, struct span type);

/* `to` and `via` may be empty. */
weir_status junos_add_hop(struct junos *junos, struct span to, struct span type, struct span via);
weir_status junos_end_entry(struct junos *junos);

weir_status junos_begin_interface(struct junos *junos, struct span name);
weir_status junos_set_protocol(struct junos *junos, struct span name);

/* `subnet` may be empty, and `local` may have a length instead. */
weir_status junos_add_address(struct junos *junos, struct span local, struct span subnet);
weir_status junos_doubt_filter(struct junos *junos, enum directions directions);
weir_status junos_doubt_reverse_path(struct junos *junos);

/* One line of either command's text. */
weir_status junos_text_line(struct junos *junos, uint64_t line, const char *text);

#endif
