/* The `.net` text format, and the lines that change a network. */
#ifndef WEIR_FORMATS_NETWORK_TEXT_H
#define WEIR_FORMATS_NETWORK_TEXT_H

#include <stdio.h>

#include "formats/io/text_reader.h"
#include "network/network.h"

/* Reads a whole file into a new network. */
weir_status network_text_read(weir_network *network, struct text_reader *reader, weir_error *error);

/* The caller holds the network's lock, and checks the file for errors. */
weir_status network_text_write(const weir_network *network, FILE *file, weir_error *error);

#endif
