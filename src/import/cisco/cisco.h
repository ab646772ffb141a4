/* Cisco's `show ip cef` and `show ipv6 cef`, which may stand in one file with the configuration. */
#ifndef WEIR_IMPORT_CISCO_CISCO_H
#define WEIR_IMPORT_CISCO_CISCO_H

#include "import/stages.h"

bool cef_begins(const char *line);

/* Reads from the line on which a table begins, and stops on the first that is no part of it. */
weir_status cef_read(struct importer *importer, struct text_reader *reader);

#endif
