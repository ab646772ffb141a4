/* What the parts of the reader of a Cisco configuration share. */
#ifndef WEIR_IMPORT_CISCO_READER_H
#define WEIR_IMPORT_CISCO_READER_H

#include "formats/rules/cisco/commands.h"
#include "import/cisco/cisco.h"
#include "import/cisco/settings.h"

struct config {
    struct importer *importer;
    struct text_reader *reader;
    enum dialect dialect;
    uint32_t interface; /* whose section this is, or NO_ID */
    bool indented;      /* that section has had an indented line */
    bool in_group;      /* it is within NX-OS's `hsrp N` or `vrrp N` */
    bool in_section;    /* of a routing protocol, where `interface` begins no interface */
    bool has_interfaces;
    struct command_tracker commands;

    struct origin heading; /* of the route map's clause or the object that is open, or nowhere */
    bool in_route_map;

    /* An ASA's interface goes by its `nameif`. Until that comes, this has its heading's name. */
    char unnamed[96];
    bool unnamed_is_down;
};

struct unmodelled {
    const char *command;
    enum directions directions;
    const char *reason;
};

/* `list` ends with a NULL command. NULL if `line` starts with none of them. */
const struct unmodelled *find_unmodelled(const struct unmodelled *list, const char *line);

/* Each is about the current line. */
weir_status doubt_line(struct config *config, enum directions directions, const char *reason);
weir_status keep_setting(struct config *config);

weir_status begin_interface(struct config *config, struct span name, const char *line);

/* `*known` is false for a command that it does not know. */
weir_status read_interface_line(struct config *config, const char *line, bool *known);
weir_status read_unnamed_line(struct config *config, const char *line);

#endif
