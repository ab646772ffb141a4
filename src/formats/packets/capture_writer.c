#include "formats/packets/capture_writer.h"

#include <fcntl.h>
#include <pcap/pcap.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/error.h"

enum { SNAPSHOT_LENGTH = 262144, MICROSECONDS = 1000000 };

struct capture_writer {
    pcap_dumper_t *dumper;
    uint64_t frames;
    char name[];
};

/* libpcap closes its file, so it gets a copy of standard output. */
static FILE *open_file(const char *path)
{
    if (strcmp(path, "-") != 0)
        return fopen(path, "wbe");
    int copy = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    FILE *file = copy < 0 ? NULL : fdopen(copy, "wb");
    if (copy >= 0 && !file)
        close(copy);
    return file;
}

weir_status capture_writer_open(struct capture_writer **writer, const char *path, weir_error *error)
{
    const char *name = strcmp(path, "-") == 0 ? "(standard output)" : path;
    struct capture_writer *made = calloc(1, sizeof *made + strlen(name) + 1);
    pcap_t *link = pcap_open_dead(DLT_EN10MB, SNAPSHOT_LENGTH);
    FILE *file = made && link ? open_file(path) : NULL;
    /* If this fails, libpcap has closed the file. */
    pcap_dumper_t *dumper = file ? pcap_dump_fopen(link, file) : NULL;
    weir_status status = dumper ? WEIR_OK : error_system(error, name);
    if (link)
        pcap_close(link);
    *writer = dumper ? made : NULL;
    if (!dumper) {
        free(made);
        return status;
    }
    made->dumper = dumper;
    memcpy(made->name, name, strlen(name) + 1);
    return WEIR_OK;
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
    return ferror(pcap_dump_file(writer->dumper)) ? error_system(error, writer->name) : WEIR_OK;
}

weir_status capture_writer_close(struct capture_writer *writer, weir_error *error)
{
    weir_status status =
        pcap_dump_flush(writer->dumper) == 0 ? WEIR_OK : error_system(error, writer->name);
    pcap_dump_close(writer->dumper);
    free(writer);
    return status;
}
