/* Bytes from a file, a pipe or memory, through a window that moves over them. An input may draw on
 * another, which is how gzip and UTF-16 are undone. */
#ifndef WEIR_FORMATS_IO_INPUT_H
#define WEIR_FORMATS_IO_INPUT_H

#include <stdio.h>
#include <weir/runtime.h>

/* Where the bytes come from: `data` if `in_memory`, or else the file `name` ("-" for stdin). */
struct source {
    const char *name;
    bool in_memory;
    const void *data;
    size_t size;
    weir_progress progress;
    const char *encoding; /* as iconv names it; NULL for any that can be detected */
};

static inline struct source source_file(const char *path)
{
    return (struct source){.name = path};
}

static inline struct source source_memory(const void *data, size_t size, const char *name)
{
    return (struct source){.name = name, .in_memory = true, .data = data, .size = size};
}

struct input {
    char *next; /* the unread bytes; the reader moves `next` and may write to them */
    char *end;  /* a NUL stands here */
    bool ended; /* nothing will follow `end` */
    bool live;  /* a pipe or a terminal, where reading can wait */
    char *name; /* for messages */

    /* Writes up to `room` bytes at `end` and moves it, or sets `ended`. Unless `wait`, it may do
     * neither. Its errors have no location yet. */
    weir_status (*produce)(struct input *input, size_t room, bool wait, weir_error *error);
    void (*release)(struct input *input);
    struct input *inner;
    char *window;
    size_t window_size;
};

/* Opens `source`, and undoes gzip and its stated encoding. */
weir_status input_open(struct input **input, const struct source *source, weir_error *error);
void input_close(struct input *input);

static inline size_t input_available(const struct input *input)
{
    return (size_t)(input->end - input->next);
}

/* Reads until `size` bytes are available, the input ends or, unless `wait`, it would have to wait.
 * The unread bytes may move. Errors have no location yet. */
weir_status input_fill(struct input *input, size_t size, bool wait, weir_error *error);

/* Whether the unread bytes start with `magic`. It waits for no more bytes than it takes to tell.
 * A failure to read counts as no, and recurs at the next fill. */
bool input_starts_with(struct input *input, const char *magic, size_t size);

/* Makes a zeroed input of `size` bytes, the struct first, that draws on `*input` and replaces it.
 */
weir_status input_push(struct input **input, size_t size, weir_error *error);

/* Each replaces `*input` with its decoded form if it is so encoded. On failure it is still open. */
weir_status input_undo_gzip(struct input **input, weir_error *error);
weir_status input_undo_utf16(struct input **input, weir_error *error);

/* The same for an encoding that the bytes do not show. */
weir_status input_undo_code_page(struct input **input, const char *encoding, weir_error *error);

#endif
