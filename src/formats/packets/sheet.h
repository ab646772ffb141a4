/* Packets as CSV or TSV with a header, as tshark and spreadsheets write them. */
#ifndef WEIR_FORMATS_PACKETS_SHEET_H
#define WEIR_FORMATS_PACKETS_SHEET_H

#include <weir/packets.h>

#include "formats/io/text_reader.h"

struct packet_sheet;

/* Looks for a header on the reader's current line and, behind a title, on the next few. `*result`
 * is NULL if there is none, and those lines are used up. `reader` and `options` must outlast it. */
weir_status packet_sheet_open(struct packet_sheet **result, struct text_reader *reader,
                              const weir_schema *schema, const weir_packets_options *options,
                              weir_error *error);
void packet_sheet_close(struct packet_sheet *sheet);

struct sheet_packet {
    uint64_t line; /* 0 if the row is none, as a blank one is */
    uint32_t length;
};

/* Reads the row that starts on the reader's current line. Locates its errors. */
weir_status packet_sheet_read(struct packet_sheet *sheet, const weir_schema *schema, void *key,
                              struct sheet_packet *packet, weir_error *error);

#endif
