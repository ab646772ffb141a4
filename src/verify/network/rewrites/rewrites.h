/* Exact questions about networks whose nodes change headers.
 *
 * A class of destinations stops being one at the first DNAT. So here a vertex of the graph is a
 * *stop*, as in network/paths.h: a node, a port, and the header as a function of the one that
 * entered. Say `gw` translates port 80 to 10.0.0.5:8080, and routes all else:
 *
 *     gw:wan, as entered --tp_dst=80--> web:eth0, with nw_dst=10.0.0.5,tp_dst=8080 --all--> local
 *                        --others-----> core:gw, as entered --> ...
 *
 * Every set is of packets *as they entered*, so any member is an example that a trace reproduces,
 * and the sweeps and checks of forwarding.h run on this graph as they are. A loop is a stop that
 * comes again, and a hairpin through NAT is none.
 *
 * Every node runs as a pipeline, through the explorer (crossings.c). Where its outcomes lead is
 * asked of the tracer's own code (stops.c): the constant bits of a header are a packet of
 * network/transit.h, whose `variable_bits` names the values of its fields.
 *
 * Beside the header, sets have variables for each node's unknowns, and for those picks of a device
 * that stay in the header, such as an address from a pool. Findings are rid of both. */
#ifndef WEIR_VERIFY_NETWORK_REWRITES_H
#define WEIR_VERIFY_NETWORK_REWRITES_H

#include <weir/network_probes.h>

#include "network/transit.h"
#include "pipeline/symbolic/explorer.h"
#include "verify/network/checks.h"

/* A value for each field. Those that do not travel with a packet are zero. */
struct header {
    const struct value *fields[BUILTIN_FIELD_COUNT];
};

/* The explorer's space, and the way from its sets to the question's. It must not move. */
struct rewrites {
    struct question *question;
    struct space space;
    uint16_t *variables;       /* the question's, by the space's */
    LIST(diagram) translated;  /* by node of the space; 0 until it is asked for */
    diagram within;            /* in the space: all the packets that are asked about */
    struct symbols headers;    /* each a struct header */
    struct symbols node_names; /* so that two networks share the unknowns of a node */
};

/* Gives the header the explorer's order, in which translating is linear. For a new question. */
void question_order_for_rewrites(struct question *question);

/* `within` is a set of the question. No garbage may be collected until the end, which tells the
 * question of any failure. */
void rewrites_start(struct rewrites *rewrites, struct question *question, diagram within);
void rewrites_end(struct rewrites *rewrites);

static inline bool rewrites_failed(const struct rewrites *rewrites)
{
    return rewrites->space.failed || rewrites->question->failed;
}

/* From the space to the question. */
diagram rewrites_set(struct rewrites *rewrites, diagram set);

/* The IP packets of a family, as a set of the question. */
diagram rewrites_family(struct rewrites *rewrites, enum family family);

/* The header of all those. Its TTL and ct_state are 0, which a trace takes as "not stated", unless
 * they are `stated`. */
void header_at_entry(struct rewrites *rewrites, enum family family, unsigned stated,
                     struct header *header);

/* The ends of a connection. */
enum { SOURCE, DESTINATION, SOURCE_PORT, DESTINATION_PORT, PROTOCOL, TUPLE_SIZE };
void header_tuple(const struct header *header, const struct value *tuple[TUPLE_SIZE]);

/* In the space. */
diagram values_equal(struct space *space, const struct value *a, const struct value *b);

bool depends_on_picks(struct space *space, const struct value *value);

/* What a node keeps of a first packet: a struct connection, for many packets. */
struct kept_connection {
    const struct value *came[TUPLE_SIZE], *left[TUPLE_SIZE];
    const struct value *mark, *label;
};

/* What decides the outcomes at a node. It is compared by its bytes. */
struct visit_name {
    u128 port_value; /* as its pipeline has it; 0 if it sends the packet */
    uint32_t node;
    uint32_t packet;
    uint32_t pick_bits;  /* that the header may depend on */
    uint32_t connection; /* of a reply: the one that the node keeps, or NO_ID */
    uint32_t is_reply;
    uint32_t zeros[3];
};

/* One outcome there. */
struct set_crossing {
    struct crossing crossing;
    diagram packets;
    u128 port_value;
    uint32_t pick_bits;
    uint32_t connection; /* that the node keeps, or NO_ID */
};

/* The packets that meet a line at a stop. */
struct met_line {
    const struct program *program;
    const struct rule_origin *origin;
    uint32_t stop;
    diagram packets;
};

static inline bool line_has_doubt(const struct model *model, const struct program *program,
                                  const struct rule_origin *origin)
{
    return !program->of_device &&
           model_origin_doubts(model, program->lines.items[origin->id].origin);
}

struct visited {
    bool known;
    size_t first_crossing, crossing_count;
    size_t first_line, line_count;
};

/* One network's nodes, each run once on each header that comes to it. It must not move. */
struct crossings {
    struct rewrites *rewrites;
    const struct model *model;
    bool keeps_connections;
    bool keeps_lines; /* all of them, and not just those with a doubt */
    unsigned side; /* whose picks its nodes make: 0, or 1 for the second network of a comparison */
    struct transit transit;
    struct symbols connections; /* each a struct kept_connection, in the scope of its node */
    struct symbols visits;      /* each with a struct visited */
    LIST(struct set_crossing) outcomes;
    LIST(struct met_line) lines;
};

void crossings_start(struct crossings *crossings, struct rewrites *rewrites,
                     const struct model *model, bool keeps_connections);
void crossings_destroy(struct crossings *crossings);

/* Tells the question why the transit has failed, unless it has `succeeded`. */
bool crossings_expect(struct crossings *crossings, bool succeeded);

/* From a packet's number to its header, and back. `*packet` gives what is not header. */
void packet_header(struct crossings *crossings, uint32_t packet, struct header *header);
uint32_t packet_with_header(struct crossings *crossings, struct packet *packet,
                            const struct header *header);

struct visited crossings_visit(struct crossings *crossings, struct visit_name name);

/* The graph of stops */

/* It is compared by its bytes. */
struct stop_name {
    u128 port_value;
    uint32_t node, port;
    uint32_t packet;
    uint32_t pick_bits;
    /* The rest is zero unless replies are followed. */
    uint32_t entry;   /* its index */
    uint32_t history; /* the connections left behind, from 1 */
    uint32_t is_reply;
    uint32_t answering_node, arrival; /* of a reply: where and with what fate the packet arrived */
    uint32_t is_beyond_entry;         /* the reply has left by the port that the packet came in */
    uint32_t zeros[2];
};

/* More about the arc with the same index. */
struct stop_arc {
    struct move move; /* with the next node, where the arc has the next stop */
    uint32_t packet;
    u128 port_value;
};

/* What to build a graph for. */
struct stop_plan {
    const struct place *entries; /* one whose node is NO_ID gets the stop NO_ID */
    size_t entry_count;
    enum family family;
    diagram packets;
    unsigned stated;
    const struct check *check; /* or NULL; it says what the goals are, and if replies count */
};

/* It must not move. */
struct stops {
    struct crossings *crossings;
    struct stop_plan plan;
    struct arena arena;
    struct forwarding graph;
    LIST(struct stop_arc) details;
    LIST(struct met_line) lines; /* if the crossings keep them */
    LIST(bool) goals;            /* by arc */
    uint32_t *entered;           /* the stop of each entry */

    struct header first_header;
    struct symbols names;     /* each with a struct stop_state */
    struct symbols histories; /* each a connection, in the scope of the history before it */
    struct paths mover;
    LIST(struct found_arc) found;
    LIST(uint32_t) queue;
};

/* False if the question has failed; either way, they are to be destroyed. */
bool stops_build(struct stops *stops, struct crossings *crossings, struct stop_plan plan);
void stops_destroy(struct stops *stops);

static inline struct stop_name stop_name(const struct stops *stops, uint32_t stop)
{
    struct stop_name name;
    memcpy(&name, symbols_name(&stops->names, stop), sizeof name);
    return name;
}

/* Whether packets may come to the port from outside the network. */
bool port_is_edge(const struct model *model, uint32_t port);

/* Every node, and every such port: a host treats what it sends otherwise than what comes to it. */
struct stop_plan plan_every_entry(struct crossings *crossings);

/* replies.c */

/* The history with one more connection, which may be NO_ID. */
uint32_t history_with(struct stops *stops, uint32_t history, uint32_t connection);

/* The reply to a packet. */
uint32_t packet_turned_round(struct crossings *crossings, uint32_t number);

/* In the space: the inputs for which `reply` answers a packet that had the tuple `asked`. */
diagram reply_answers(struct space *space, const struct header *reply,
                      const struct value *const *asked);

/* Gives a reply's header the ct_ fields of its connection. */
void header_load_connection(struct space *space, struct header *header,
                            const struct kept_connection *connection);

/* stop_checks.c. Runs each check, and first sets `*current` to its index. */
void check_with_rewrites(struct question *question, const struct model *model,
                         const struct check *checks, size_t count, uint32_t *current,
                         failure_visitor *visit, void *context);

struct probe_order {
    const struct place *entries; /* with none, all */
    size_t entry_count;
    diagram packets;
    unsigned stated;
    const struct sendable *sendable;
    weir_coverage *coverage;
    void (*add)(void *context, struct place from, const void *key); /* it lasts with the question */
    void *context;
};

/* stop_probes.c. Adds probes that use every line and link that the packets can. */
void probe_with_rewrites(struct question *question, const struct model *model,
                         const struct probe_order *order);

/* Returns false to stop. */
typedef bool end_visitor(void *context, struct place entry, diagram packets);

/* stop_ends.c. Visits the packets from each entry that end in one way, with one header. Those whose
 * addresses or ports have changed come first. */
void visit_ends(struct question *question, const struct model *model, end_visitor *visit,
                void *context);

#endif
