/* Header extraction: from the bytes on the wire to keys. */
#ifndef WEIR_FRAME_H
#define WEIR_FRAME_H

#include <weir/schema.h>

/* What a frame starts with. */
typedef enum weir_link {
    WEIR_LINK_ETHERNET = 0,
    WEIR_LINK_RAW_IP = 1,
    WEIR_LINK_LOOPBACK = 2, /* a four-byte address family, in either byte order */
    WEIR_LINK_LINUX_COOKED = 3,
    WEIR_LINK_LINUX_COOKED_V2 = 4,
} weir_link;

typedef struct weir_frame {
    const void *data;
    uint32_t captured; /* the bytes at `data` */
    uint32_t length;   /* on the wire; less than `captured` means the same as `captured` */
    uint32_t in_port;
    weir_link link;
} weir_frame;

/* Writes one whole key for each frame, as the schema's parser reads it. Fields that a frame lacks,
 * or that were cut off, are zero, whatever `keys` held before. */
WEIR_API void weir_frames_extract(const weir_schema *schema, const weir_frame *frames, size_t count,
                                  void *keys);

/* What you know of a burst of frames that their bytes do not say. Start from zero. */
typedef struct weir_metadata {
    /* Or NULL. For each frame, the outer VLAN tag that the kernel or the card took out of it, as
     * `tpid << 16 | tci`, or 0 if none was. The frame is read as if the tag were still there. */
    const uint32_t *vlan_tags;
    /* Or NULL. `keys` has a key of this schema for each frame, with fields such as ct_state or one
     * of your own. Each takes the place of what the frame says, if the keys being made have it. */
    const weir_schema *schema;
    const void *keys;
    uint64_t reserved[5];
} weir_metadata;

/* As weir_frames_extract(). `metadata` may be NULL, and its keys must not overlap `keys`. */
WEIR_API void weir_frames_extract_with(const weir_schema *schema, const weir_frame *frames,
                                       const weir_metadata *metadata, size_t count, void *keys);

#endif
