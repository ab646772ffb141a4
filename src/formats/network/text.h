/* The `.net` text format, and the lines that change a network.
 *
 * This folder reads and writes a network in two forms: this text, for people, and the compiled form
 * of binary.h, which loads faster and keeps the numbers of behaviors. file.c tells them apart.
 * Policies and observations, which are statements about a network, are read here too (clauses.h).
 *
 *     node edge
 *     route 10.0.0.0/8 up0
 *     link edge up0 core down0
 *
 * `node` starts a section, to which the `route` belongs. Naming a node or a port creates it, so
 * lines may come in any order. Each route and ACL line keeps its *origin*, the file and line that a
 * trace shows. The same parser reads "add edge route ..." between packets, so a change is written
 * just as the file is. */
#ifndef WEIR_FORMATS_NETWORK_TEXT_H
#define WEIR_FORMATS_NETWORK_TEXT_H

#include <stdio.h>

#include "formats/io/text_reader.h"
#include "network/network.h"

/* Reads a whole file into a network that is being loaded. */
weir_status network_text_read(weir_network *network, struct text_reader *reader, weir_error *error);

/* The caller holds the network's lock, and checks the file for errors. */
weir_status network_text_write(const weir_network *network, FILE *file, weir_error *error);

/* Writes only what format 1 of the compiled form cannot hold, with every origin. */
void network_text_write_extras(const struct model *model, FILE *file);

#endif
