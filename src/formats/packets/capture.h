/* pcap and pcapng, read out of an input exactly as libpcap reads them. */
#ifndef WEIR_FORMATS_PACKETS_CAPTURE_H
#define WEIR_FORMATS_PACKETS_CAPTURE_H

#include <weir/frame.h>

#include "formats/io/input.h"

struct capture;

bool capture_detect(struct input *input);

/* `input` stays the caller's, and must outlive the capture. Each frame gets `in_port`. */
weir_status capture_open(struct capture **capture, struct input *input, uint32_t in_port,
                         weir_error *error);
void capture_close(struct capture *capture);

/* Whether capture_read() would return without waiting. The frames read so far may move. */
bool capture_ready(struct capture *capture);

/* Reads at least one frame, or none at the end. They last until the next call. */
weir_status capture_read(struct capture *capture, weir_frame *frames, size_t capacity,
                         size_t *count, weir_error *error);

#endif
