/* The files that describe a host. Each kind is told by its content, whatever its name. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_FILES_H
#define WEIR_FORMATS_PIPELINE_LINUX_FILES_H

#include "formats/pipeline/linux/host.h"
#include "formats/pipeline/loader.h"

/* Whether a file with this line is of some kind that a host is read from. */
bool linux_claims(const char *line);

/* Reads the loader's main file, or its folder, and those that come with it. */
weir_status host_read_files(struct host *host, const struct pipeline_loader *loader,
                            weir_error *error);

/* Fails a strict load at its first note. Otherwise the warnings become notes too. */
weir_status host_settle_notes(struct host *host, bool strict, weir_error *error);

bool iptables_claims(const char *line);
bool iptables_is_command(const char *line);
host_reader iptables_read;

bool iptables_listing_claims(const char *line);
host_reader iptables_listing_read;

bool ip_text_claims(const char *line);
host_reader ip_text_read;

bool ip_changes_claims(const char *line);
host_reader ip_changes_read;

bool ip_json_claims(const char *line);
host_reader ip_json_read;

bool sysctl_claims(const char *line);
host_reader sysctl_read;

bool conntrack_claims(const char *line);
host_reader conntrack_read;

bool ipset_claims(const char *line);
host_reader ipset_read;

#endif
