/* An Open vSwitch bridge, as its dumps describe it, and its translation into a pipeline.
 *
 * There are two stages. dump.c reads lines into a *bridge*: flows with their matches parsed and
 * their actions still text, groups, ports and the names of tables. translate.c then *prescans* the
 * bridge for the machinery that it needs, and builds the pipeline. editor.h changes both later.
 *
 * Each OpenFlow table and each group becomes a table. Everything else is lowered onto the model's
 * small actions, with private variables and hidden tables. For example,
 *
 *     table=0, ip actions=write_actions(output:2),dec_ttl,goto_table:1
 *
 * becomes a SET of the variable that holds the action set's output, an IF and an ADD on the TTL,
 * and a CALL. The entry calls table 0, and then a hidden table that runs the action set. A dump
 * without write_actions gets neither, since every variable and IF slows the exact questions.
 *
 * The meaning is that of ovs-actions(7) and ovs-fields(7), and is tested against a real switch. */
#ifndef WEIR_FORMATS_PIPELINE_OVS_BRIDGE_H
#define WEIR_FORMATS_PIPELINE_OVS_BRIDGE_H

#include "formats/pipeline/loader.h"
#include "formats/syntax/scan.h"
#include "pipeline/ports.h"

/* With the numbers of OpenFlow 1.3. */
#define OVS_PORT_FIRST_RESERVED 0xffffff00U
#define OVS_PORT_IN_PORT 0xfffffff8U
#define OVS_PORT_TABLE 0xfffffff9U
#define OVS_PORT_NORMAL 0xfffffffaU
#define OVS_PORT_FLOOD 0xfffffffbU
#define OVS_PORT_ALL 0xfffffffcU
#define OVS_PORT_CONTROLLER 0xfffffffdU
#define OVS_PORT_LOCAL 0xfffffffeU
#define OVS_PORT_NONE 0xffffffffU

enum { OVS_SHORT_PORT_FIRST_RESERVED = 0xff00, OVS_NAME_SIZE = 64 };

struct ovs_line {
    const char *file;
    uint64_t number;
    const char *text;
    uint32_t indent; /* how many bytes stood before `text` */
};

struct ovs_flow {
    struct ovs_line line;
    uint64_t number;
    uint32_t table; /* its id in `tables` */
    uint32_t priority;
    const weir_match *match;
    const char *others;  /* the match's items on fields that are not built in, or "" */
    const char *actions; /* the end of `line.text` */
    uint64_t key;        /* a hash of the table, the priority and the match */
    uint32_t first;      /* its place among equal priorities, or that of the flow it replaced */
    bool replaced;       /* a later flow has the same table, priority and match */
    bool deleted;
};

struct ovs_port {
    uint32_t number;
    const char *name;
    bool down;
    bool no_receive;
    bool no_forward;
    bool no_flood;
};

enum ovs_fragments { OVS_FRAGMENTS_NORMAL, OVS_FRAGMENTS_DROP, OVS_FRAGMENTS_MATCH };

struct ovs_bridge {
    struct memory memory;
    struct pool pool;
    struct arena arena;
    const weir_schema *schema; /* the caller's own fields, or NULL; not copied */

    LIST(struct ovs_flow) flows;
    struct id_map keys;     /* numbers the flows' keys */
    LIST(uint32_t) by_key;  /* the index of the latest flow with each, or NO_ID */
    struct symbols tables;  /* those that have flows, in the order of their first */
    struct symbols aliases; /* a table's number as text, with a pointer to its name */
    struct symbols groups;  /* by their ids as text, each with a struct ovs_line */
    struct symbols ports;   /* by name, each with a struct ovs_port; none if they are not known */
    struct id_map port_ids; /* from a port's number to its id in `ports` */
    enum ovs_fragments fragments;
    struct ovs_line unfinished; /* the last heading of flows, if it promises another reply */
};

/* A bridge must not move once it is started. */
void ovs_bridge_init(struct ovs_bridge *bridge, const weir_pipeline_options *options);
void ovs_bridge_destroy(struct ovs_bridge *bridge);

/* Reads every line: flows, groups, ports and the names of tables. Locates its errors. */
weir_status ovs_bridge_read(struct ovs_bridge *bridge, struct text_reader *reader,
                            weir_error *error);

/* Each copies the line's texts. Errors have a column in the text, and no location yet. */
weir_status ovs_bridge_add_flow(struct ovs_bridge *bridge, struct ovs_line line, weir_error *error);
weir_status ovs_bridge_add_group(struct ovs_bridge *bridge, struct ovs_line line,
                                 weir_error *error);

/* Gives the place in `by_key` of the flow with just this table, priority and match. */
weir_status ovs_bridge_find_flow(struct ovs_bridge *bridge, const char *text, bool with_actions,
                                 uint32_t *place, weir_error *error);

/* Whether the line is a group's; and if so, its id as text. */
bool ovs_is_group(const char *text);
weir_status ovs_group_name(const char *text, char name[OVS_NAME_SIZE], weir_error *error);

/* NULL if there is none, or it has been deleted. */
const struct ovs_line *ovs_find_group(const struct ovs_bridge *bridge, const char *name);

/* Writes the one name under which a table goes, given its number or its name. */
weir_status ovs_table_name(const struct ovs_bridge *bridge, struct span written,
                           char name[OVS_NAME_SIZE], weir_error *error);

/* NULL if the bridge's ports do not include it. */
const struct ovs_port *ovs_port_numbered(const struct ovs_bridge *bridge, uint32_t number);
uint32_t ovs_port_named(const struct ovs_bridge *bridge, const char *name);

#endif
