#include "formats/io/input.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/bits.h"
#include "base/error.h"

/* Large enough to make system calls rare, and small enough to stay in the cache. */
enum { READ_SIZE = 128 << 10 };

struct raw_input {
    struct input input;
    int descriptor;      /* -1 for memory */
    bool own_descriptor; /* standard input stays open */
    const char *data;
    uint64_t done;
    uint64_t total;
    weir_progress progress;
};

static void raw_advance(struct raw_input *raw, size_t size)
{
    raw->input.end += size;
    raw->input.ended = size == 0;
    raw->done += size;
    if (raw->progress.report && !raw->input.live)
        raw->progress.report(raw->progress.context, "reading", raw->done, raw->total);
}

static weir_status produce_memory(struct input *input, size_t room, bool wait, weir_error *error)
{
    (void)wait;
    (void)error;
    struct raw_input *raw = CONTAINER_OF(input, struct raw_input, input);
    size_t size = MIN(room, raw->total - raw->done);
    if (size)
        memcpy(input->end, raw->data + raw->done, size);
    raw_advance(raw, size);
    return WEIR_OK;
}

static weir_status produce_file(struct input *input, size_t room, bool wait, weir_error *error)
{
    struct raw_input *raw = CONTAINER_OF(input, struct raw_input, input);
    for (;;) {
        struct pollfd request = {.fd = raw->descriptor, .events = POLLIN};
        int ready = input->live ? poll(&request, 1, wait ? -1 : 0) : 1;
        if (ready == 0)
            return WEIR_OK;
        ssize_t size = ready > 0 ? read(raw->descriptor, input->end, room) : -1;
        if (size >= 0) {
            raw_advance(raw, (size_t)size);
            return WEIR_OK;
        }
        if (errno != EINTR && errno != EAGAIN)
            return error_system(error, NULL);
    }
}

static void release_file(struct input *input)
{
    struct raw_input *raw = CONTAINER_OF(input, struct raw_input, input);
    if (raw->own_descriptor)
        close(raw->descriptor);
}

static weir_status open_file(struct raw_input *raw, const char *path, weir_error *error)
{
    bool standard = strcmp(path, "-") == 0;
    raw->descriptor = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    raw->own_descriptor = !standard && raw->descriptor >= 0;
    raw->input.produce = produce_file;
    raw->input.release = release_file;
    struct stat file;
    if (raw->descriptor < 0 || fstat(raw->descriptor, &file) != 0)
        return error_system(error, NULL);
    if (S_ISDIR(file.st_mode))
        return error_set(error, WEIR_ERROR_IO, "this is a folder, not a file");
    raw->input.live = !S_ISREG(file.st_mode);
    raw->total = raw->input.live ? 0 : (uint64_t)file.st_size;
    return WEIR_OK;
}

static weir_status open_raw(struct input **input, const struct source *source, const char *name,
                            weir_error *error)
{
    TRY(input_push(input, sizeof(struct raw_input), error));
    struct raw_input *raw = CONTAINER_OF(*input, struct raw_input, input);
    raw->progress = source->progress;
    raw->input.name = strdup(name);
    if (!raw->input.name)
        return error_no_memory(error);
    if (!source->in_memory)
        return open_file(raw, source->name, error);
    raw->data = source->data;
    raw->total = source->size;
    raw->input.produce = produce_memory;
    return WEIR_OK;
}

weir_status input_open(struct input **input, const struct source *source, weir_error *error)
{
    *input = NULL;
    if (!source->name && !source->in_memory)
        return error_set(error, WEIR_ERROR_ARGUMENT, "there is no path to open");
    const char *name = source->name ? source->name : "(memory)";
    if (!source->in_memory && strcmp(name, "-") == 0)
        name = "(standard input)";
    weir_status status = open_raw(input, source, name, error);
    if (status == WEIR_OK)
        status = input_undo_gzip(input, error);
    if (status == WEIR_OK && source->encoding)
        status = input_undo_code_page(input, source->encoding, error);
    if (status != WEIR_OK) {
        error_locate(error, name, 0, 0);
        input_close(*input);
        *input = NULL;
    }
    return status;
}

weir_status input_push(struct input **input, size_t size, weir_error *error)
{
    struct input *outer = calloc(1, size);
    char *window = malloc(READ_SIZE + 1);
    if (!outer || !window) {
        free(outer);
        free(window);
        return error_no_memory(error);
    }
    window[0] = '\0';
    outer->next = outer->end = outer->window = window;
    outer->window_size = READ_SIZE;
    outer->inner = *input;
    if (outer->inner) {
        outer->name = outer->inner->name;
        outer->live = outer->inner->live;
    }
    *input = outer;
    return WEIR_OK;
}

void input_close(struct input *input)
{
    while (input) {
        struct input *inner = input->inner;
        if (input->release)
            input->release(input);
        if (!inner)
            free(input->name);
        free(input->window);
        free(input);
        input = inner;
    }
}

/* Moves the unread bytes to the front, and leaves at least half of a read's room behind them. */
static weir_status make_room(struct input *input, weir_error *error)
{
    size_t kept = input_available(input);
    if (input->next != input->window)
        memmove(input->window, input->next, kept + 1);
    char *window = input->window;
    if (input->window_size - kept < READ_SIZE / 2) {
        window = realloc(window, 2 * input->window_size + 1);
        if (window) {
            input->window = window;
            input->window_size *= 2;
        }
    }
    input->next = input->window;
    input->end = input->window + kept;
    return window ? WEIR_OK : error_no_memory(error);
}

weir_status input_fill(struct input *input, size_t size, bool wait, weir_error *error)
{
    while (input_available(input) < size && !input->ended) {
        TRY(make_room(input, error));
        size_t kept = input_available(input);
        weir_status status =
            input->produce(input, MIN(input->window_size - kept, READ_SIZE), wait, error);
        *input->end = '\0';
        TRY(status);
        if (!wait && input_available(input) == kept)
            break;
    }
    return WEIR_OK;
}

bool input_starts_with(struct input *input, const char *magic, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        input_fill(input, i + 1, true, NULL);
        if (input_available(input) <= i || input->next[i] != magic[i])
            return false;
    }
    return true;
}
