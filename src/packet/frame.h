/* What only the library does with frames. */
#ifndef WEIR_PACKET_FRAME_H
#define WEIR_PACKET_FRAME_H

#include <weir/frame.h>

/* Corrects the keys, which were extracted already, for the tags that were taken out of frames. */
void frames_restore_tags(const weir_schema *schema, const weir_frame *frames, const uint32_t *tags,
                         size_t count, uint8_t *key);

/* The metadata of the frames from `first` on. `metadata` may be NULL. */
weir_metadata metadata_from(const weir_metadata *metadata, size_t first);

#endif
