/* A node as a pipeline. That of a device was read from its files. That of any other node is built
 * from the model when it is first asked for, and is dropped when its routes or ACLs change. */
#ifndef WEIR_NETWORK_PROGRAM_H
#define WEIR_NETWORK_PROGRAM_H

#include "network/router/router.h"
#include "pipeline/ports.h"

struct program {
    struct pipeline *pipeline; /* finished */
    uint32_t node;
    bool of_device;
    struct slice variables[NODE_VARIABLE_COUNT];
    router_lines lines; /* by the id of an origin; a device has none */
};

/* For any number of threads that hold the network's lock, and for as long as they do. */
weir_status node_program(const struct model *model, uint32_t node, const struct program **program,
                         weir_error *error);

/* Within a change. `node` may be a VRF's table. */
void node_forget_program(struct model *model, uint32_t node);

/* Frees the node's program, router and device. */
void node_destroy_pipeline(struct model *model, uint32_t node);

/* Ends a load, once the devices have their pipelines: gives keys the headers that they use. */
weir_status model_finish(struct model *model, weir_error *error);

/* The field that holds the port by which a packet has come. */
static inline weir_field program_in_field(const struct program *program)
{
    return program->pipeline->ports_are_interfaces ? WEIR_FIELD_IN_IFACE : WEIR_FIELD_IN_PORT;
}

/* What the pipeline calls the port `name`, which no line need have named. Never 0. */
u128 program_port_value(const struct model *model, const struct program *program, const char *name);

/* The reverse. It gives the model's port, or NO_ID, and then `text` has the name. */
uint32_t program_find_port(const struct model *model, const struct program *program, u128 value,
                           char text[PORT_TEXT_SIZE]);

#endif
