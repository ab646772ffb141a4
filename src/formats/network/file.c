/* Tells the two forms of a network apart, and writes either. */
#include <weir/network_file.h>

#include "formats/io/atomic_file.h"
#include "formats/network/binary.h"
#include "formats/network/device_text.h"
#include "formats/network/text.h"

/* Enough of the magic to know the form even after a transfer in text mode. */
enum { TELLING_BYTES = 5 };

static weir_status read_either(weir_network *network, const struct source *source,
                               weir_error *error)
{
    struct input *input;
    TRY(input_open(&input, source, error));
    if (input_starts_with(input, NETWORK_MAGIC, TELLING_BYTES)) {
        weir_status status = network_binary_read(network, input, error);
        if (status != WEIR_OK)
            error_locate(error, input->name, 0, 0);
        input_close(input);
        return status;
    }
    struct text_reader reader;
    TRY(text_reader_adopt(&reader, input, error));
    weir_status status = network_text_read(network, &reader, error);
    text_reader_close(&reader);
    return status;
}

static weir_status load(weir_network **network, struct source source,
                        const weir_network_options *options, weir_error *error)
{
    if (options)
        source.progress = options->progress;
    TRY(weir_network_create(network, options, error));
    weir_status status = read_either(*network, &source, error);
    if (status == WEIR_OK)
        status = network_finish_load(*network, error);
    if (status != WEIR_OK) {
        weir_network_destroy(*network);
        *network = NULL;
    }
    return status;
}

weir_status weir_network_load(weir_network **network, const char *path,
                              const weir_network_options *options, weir_error *error)
{
    return load(network, source_file(path), options, error);
}

weir_status weir_network_load_memory(weir_network **network, const void *data, size_t size,
                                     const char *name, const weir_network_options *options,
                                     weir_error *error)
{
    return load(network, source_memory(data, size, name), options, error);
}

typedef weir_status network_writer(const weir_network *network, FILE *file, weir_error *error);

static weir_status save(const weir_network *network, const char *path, network_writer *write,
                        weir_error *error)
{
    struct atomic_file out;
    TRY(atomic_file_open(&out, path, error));
    network_lock_shared(network);
    weir_status status = write(network, out.file, error);
    network_unlock(network);
    return atomic_file_close(&out, status, error);
}

weir_status weir_network_save(const weir_network *network, const char *path, weir_error *error)
{
    return save(network, path, network_binary_write, error);
}

weir_status weir_network_save_text(const weir_network *network, const char *path, weir_error *error)
{
    return save(network, path, network_text_write, error);
}
