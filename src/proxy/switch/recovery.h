/* Reading the table back from the software switches when the proxy starts. */
#ifndef WEIR_PROXY_SWITCH_RECOVERY_H
#define WEIR_PROXY_SWITCH_RECOVERY_H

#include <stdbool.h>

struct proxy;

/* False until enough switches have dumped their flows, and if the proxy has to stop. */
bool recover(struct proxy *proxy);

#endif
