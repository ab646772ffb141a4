/* Makes one first-match list of a chain and the chains that it calls.
 *
 *     -A FORWARD -p tcp -j web          tcp, port 80, source below 10.0.0.0   ACCEPT
 *     -A web -s 10.0.0.0/8 -j RETURN    tcp, port 80, source above 10.255...  ACCEPT
 *     -A web --dport 80 -j ACCEPT
 *
 * A jump stands for the list of its chain, narrowed to the jump's condition. A return leaves an
 * exclusion in every later rule of its chain. A goto is both. */
#ifndef WEIR_FORMATS_RULES_LINUX_FLATTEN_H
#define WEIR_FORMATS_RULES_LINUX_FLATTEN_H

#include "formats/rules/linux/ruleset.h"

/* Sets the chain's `flat`, which lacks its policy, and `reads`. Locates its errors. */
weir_status chain_flatten(struct ruleset *ruleset, struct chain *chain, weir_error *error);

void outcomes_add(struct workspace *space, struct outcomes *outcomes, struct region region,
                  struct step *step);

#endif
