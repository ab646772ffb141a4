/* What the writers of a `.net` file's statements share. */
#ifndef WEIR_FORMATS_NETWORK_WRITER_H
#define WEIR_FORMATS_NETWORK_WRITER_H

#include <stdio.h>

#include "network/model.h"

struct net_writer {
    const struct model *model;
    FILE *file;
    const char *source; /* what the last `source` line said */
    bool keeps_places;  /* even those in a `.net` file */
};

/* These two stand around each statement that has an origin. The second ends the line. */
weir_origin begin_statement(struct net_writer *writer, struct origin stored);
void end_statement(const struct net_writer *writer, const weir_origin *origin, bool with_doubt);

/* Each puts a blank before what it writes. */
void write_statement_match(const struct net_writer *writer, const weir_match *match);
void write_statement_hops(const struct net_writer *writer, uint32_t hop_set);

#endif
