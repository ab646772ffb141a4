/* Ports that are known by their names. */
#ifndef WEIR_PIPELINE_PORTS_H
#define WEIR_PIPELINE_PORTS_H

#include "base/hash.h"
#include "pipeline/pipeline.h"

/* A port whose number no file gives gets one in this range, which no switch uses. */
#define FIRST_UNNUMBERED_PORT 0x40000000U
#define LAST_UNNUMBERED_PORT 0x7fffffffU

/* It depends on the name alone, so that the two sides of a diff agree. */
static inline uint32_t port_number_of_name(const char *name)
{
    return FIRST_UNNUMBERED_PORT | (uint32_t)(hash_bytes(0, name, strlen(name)) >> 34);
}

/* A switch numbers its ports with 16 bits, and OpenFlow 1.0 shows the reserved ones so. */
static inline uint32_t widen_port(uint32_t port)
{
    return port >> 8 == 0xff ? port | 0xffff0000U : port;
}

/* False if the pipeline has no port of this name. It gets a number even then. */
static inline bool pipeline_port_named(const struct pipeline *pipeline, const char *name,
                                       uint32_t *port)
{
    for (size_t i = 0; i < pipeline->port_names.count; i++) {
        *port = pipeline->port_names.items[i].number;
        if (strcmp(pipeline->port_names.items[i].name, name) == 0)
            return true;
    }
    *port = port_number_of_name(name);
    return false;
}

/* The name in a value of WEIR_FIELD_IN_IFACE or WEIR_FIELD_OUT_IFACE. */
static inline void interface_text(u128 interface, char text[PORT_TEXT_SIZE])
{
    for (unsigned i = 0; i < IFACE_NAME_SIZE; i++)
        text[i] = (char)(interface >> 8 * (IFACE_NAME_SIZE - 1 - i));
    text[IFACE_NAME_SIZE] = '\0';
}

#endif
