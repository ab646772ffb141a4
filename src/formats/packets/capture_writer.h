/* Writes Ethernet frames as a pcap file. Their times count microseconds from 0, so that the same
 * frames make the same file. */
#ifndef WEIR_FORMATS_PACKETS_CAPTURE_WRITER_H
#define WEIR_FORMATS_PACKETS_CAPTURE_WRITER_H

#include <weir/status.h>

struct capture_writer;

/* "-" is standard output, which stays open. A file appears only when it is closed, whole.
 * `path` must outlive the writer. */
weir_status capture_writer_open(struct capture_writer **writer, const char *path,
                                weir_error *error);
weir_status capture_writer_add(struct capture_writer *writer, const void *frame, size_t size,
                               weir_error *error);

/* Frees the writer, even if the last frames cannot be written. */
weir_status capture_writer_close(struct capture_writer *writer, weir_error *error);

#endif
