/* The parts of an import, in the order in which importer_run() calls them. */
#ifndef WEIR_IMPORT_STAGES_H
#define WEIR_IMPORT_STAGES_H

#include "import/notes.h"

/* naming.c: which device a file belongs to */

weir_status label_file(struct importer *importer, struct file *file, const char *path);

/* Makes the current file's device the current one. `host` is the name that the file itself gives,
 * or is empty. Where nothing gives one, the device is named after `folder`. */
weir_status enter_file_device(struct importer *importer, struct span host, const char *folder);

/* Makes the device called `name` the current one, for a file that holds several. */
weir_status enter_device(struct importer *importer, struct span name);

/* The device that the current file's path points to, if it is known already; or NO_ID. */
uint32_t find_file_device(const struct importer *importer);

/* detect.c. Sets the file's format, and `host` to the name that it gives its device, or "". */
weir_status detect_format(struct importer *importer, char host[MAX_NAME_LENGTH + 1]);

/* The readers. Each starts before the first line, and need not locate its errors. */

bool cisco_claims(const char *line);
weir_status cisco_read(struct importer *importer, struct text_reader *reader);
bool junos_text_claims(const char *line);
weir_status junos_text_read(struct importer *importer, struct text_reader *reader);
bool junos_xml_claims(const char *line);
weir_status junos_xml_read(struct importer *importer, struct text_reader *reader, const char *host,
                           const char *folder);
bool linux_json_claims(const char *line);
weir_status linux_json_read(struct importer *importer, struct text_reader *reader);

/* The routes that the kernel keeps beside the main table. */
weir_status linux_note_kernel_routes(struct importer *importer);

/* Building, once nodes and ports exist. These locate their errors. */

weir_status make_vrfs(struct importer *importer);

/* Loads the lists, and adds NAT, tunnels and an ASA's settings. NAT may give a device addresses. */
weir_status cisco_prepare(struct importer *importer);

/* Leaves the addresses in order, and chained to their interfaces. */
weir_status link_subnets(struct importer *importer);
weir_status link_interfaces(struct importer *importer, uint32_t one, uint32_t other);
weir_status place_routes(struct importer *importer);

/* The hop set for a next hop that no route has, such as a policy's. `*doubt` may become a reason.
 */
weir_status resolve_next_hop(struct importer *importer, uint32_t device, struct next_hop hop,
                             uint32_t *hop_set, const char **doubt);
weir_status doubt_tunnels(struct importer *importer);
weir_status bind_cisco_acls(struct importer *importer);
weir_status cisco_add_policies(struct importer *importer); /* and reverse-path checks */

/* Gives each host and switch its files, and the nodes the addresses by which those find them. */
weir_status embed_devices(struct importer *importer);

/* Each makes a file, or a place in one, the current one, for notes and for the account. */
void begin_file(struct importer *importer, struct file *file);
void return_to_origin(struct importer *importer, uint32_t device, struct origin origin);

/* Puts the place of `origin` before the error, and returns its status. */
weir_status locate_at_origin(struct importer *importer, struct origin origin, weir_status status);

/* account.c */

void account_start(struct importer *importer);
weir_status account_give(struct importer *importer, const weir_import_options *options);

#endif
