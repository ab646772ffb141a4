#include "formats/packets/capture_writer.h"

#include <fcntl.h>
#include <pcap/pcap.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/error.h"
#include "formats/io/atomic_file.h"

enum { SNAPSHOT_LENGTH = 262144, MICROSECONDS = 1000000 };

struct capture_writer {
    struct atomic_file out;
    pcap_dumper_t *dumper;
    uint64_t frames;
};

/* libpcap closes its file, so it gets a copy. */
static pcap_dumper_t *open_dumper(FILE *original)
{
    pcap_t *link = pcap_open_dead(DLT_EN10MB, SNAPSHOT_LENGTH);
    if (!link)
        return NULL;
    int copy = fcntl(fileno(original), F_DUPFD_CLOEXEC, 0);
    FILE *file = copy < 0 ? NULL : fdopen(copy, "wb");
    if (copy >= 0 && !file)
        close(copy);
    /* If this fails, libpcap has closed the file. */
    pcap_dumper_t *dumper = file ? pcap_dump_fopen(link, file) : NULL;
    pcap_close(link);
    return dumper;
}

weir_status capture_writer_open(struct capture_writer **writer, const char *path, weir_error *error)
{
    *writer = NULL;
    struct capture_writer *made = calloc(1, sizeof *made);
    if (!made)
        return error_no_memory(error);
    weir_status status = atomic_file_open(&made->out, path, error);
    if (status == WEIR_OK && !(made->dumper = open_dumper(made->out.file)))
        status = atomic_file_close(&made->out, error_system(error, made->out.path), error);
    if (status == WEIR_OK)
        *writer = made;
    else
        free(made);
    return status;
}

weir_status capture_writer_add(struct capture_writer *writer, const void *frame, size_t size,
                               weir_error *error)
{
    struct pcap_pkthdr header = {.ts.tv_sec = (time_t)(writer->frames / MICROSECONDS),
                                 .ts.tv_usec = (suseconds_t)(writer->frames % MICROSECONDS),
                                 .caplen = (bpf_u_int32)size,
                                 .len = (bpf_u_int32)size};
    pcap_dump((u_char *)writer->dumper, &header, frame);
    writer->frames++;
    return ferror(pcap_dump_file(writer->dumper)) ? error_system(error, writer->out.path) : WEIR_OK;
}

weir_status capture_writer_close(struct capture_writer *writer, weir_error *error)
{
    weir_status status =
        pcap_dump_flush(writer->dumper) == 0 && !ferror(pcap_dump_file(writer->dumper))
            ? WEIR_OK
            : error_system(error, writer->out.path);
    pcap_dump_close(writer->dumper);
    status = atomic_file_close(&writer->out, status, error);
    free(writer);
    return status;
}
