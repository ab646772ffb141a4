/* Reading the files of a device into a pipeline.
 *
 * A *front end* translates one kind of device. Its main file is in one of the formats of rule
 * files, and is detected as they are (formats/rules/loader.h). The caller may give more files,
 * *with* it, such as a switch's groups; the front end tells those apart by their content.
 *
 * A front end drops no word in silence. What is malformed is an error, with its file and line. What
 * is well formed but not modelled gets a *note*, and becomes an unknown for the packets that meet
 * it. A strict load fails at the first note instead.
 *
 * To add one, define a front_end in a folder of its own, and list it in load.c. */
#ifndef WEIR_FORMATS_PIPELINE_LOADER_H
#define WEIR_FORMATS_PIPELINE_LOADER_H

#include "formats/rules/loader.h"
#include "pipeline/pipeline.h"

struct pipeline_loader {
    struct pipeline *pipeline;
    struct text_reader *reader; /* of the main file, of which no line has been taken */
    const char *folder;         /* of a Linux host's files, in place of the main file; or NULL */
    const weir_pipeline_options *options; /* never NULL */
    const struct source *with;            /* in place of the options' paths, or NULL */
    struct pipeline_editor *editor; /* a front end that takes changes sets it: pipeline/handle.h */
};

struct front_end {
    const struct rule_format *format;
    /* Such as "switch". Only devices of one kind have outcomes that can be compared. */
    const char *kind;
    /* Whether the file is more than one plain table, whose rules each end with a verdict. It need
     * not find errors. NULL if every file is. */
    bool (*is_pipeline)(struct text_reader *reader);
    /* Builds the pipeline, and sets its entry. Locates its own errors. */
    weir_status (*load)(struct pipeline_loader *loader, weir_error *error);
};

extern const struct front_end cisco_front_end;
extern const struct front_end linux_front_end;
extern const struct front_end ovs_front_end;

/* As weir_pipeline_load(), but it gives the finished model. */
weir_status pipeline_load_source(struct pipeline **pipeline, struct source source,
                                 const weir_pipeline_options *options, weir_error *error);

/* The same for one or more files of a device, in any order, which it may change. */
weir_status pipeline_load_device(struct pipeline **pipeline, struct source *sources, size_t count,
                                 const weir_pipeline_options *options, weir_error *error);

/* NULL if its format has none, or it cannot be read. */
const struct front_end *source_front_end(struct source source);

/* Whether a device with this line in one of its files is a switch. */
bool is_flow_line(const char *line);

/* Whether `source` is a whole pipeline. A file that cannot be read is none. */
bool source_is_pipeline(struct source source);

/* Whether it is the firewall of a Linux host, or the folder of its files. */
bool source_is_host(struct source source);

/* Whether both can be loaded as pipelines, of one kind. */
bool sources_are_comparable(struct source one, struct source other);

/* Calls `read_file` for each of the options' `with` files, in order. */
weir_status loader_each_with(const struct pipeline_loader *loader,
                             weir_status (*read_file)(void *context, struct text_reader *reader,
                                                      weir_error *error),
                             void *context, weir_error *error);

/* Records a note, as in "the action encap is not modelled", or fails if the load is strict. */
PRINTF_LIKE(5)
weir_status pipeline_loader_note(const struct pipeline_loader *loader, const char *file,
                                 uint64_t line, weir_error *error, const char *format, ...);

#endif
