#include "proxy/controller/refusals.h"

#include "proxy/state/state.h"

enum { LOG_PERIOD_MS = 60000, LOGGED_IN_PERIOD = 50 };

/* clang-format off */
#define NAMED(error) {error, #error}
/* clang-format on */

/* The errors that the proxy itself gives a flow-mod. A software switch may give others. */
static const struct {
    of_error error;
    const char *name;
} names[] = {
    NAMED(OFPBRC_BAD_VERSION),      NAMED(OFPBRC_EPERM),         NAMED(OFPBRC_BAD_LEN),
    NAMED(OFPBRC_BUFFER_UNKNOWN),   NAMED(OFPBRC_BAD_TABLE_ID),  NAMED(OFPBRC_IS_SLAVE),
    NAMED(OFPBAC_BAD_TYPE),         NAMED(OFPBAC_BAD_LEN),       NAMED(OFPBAC_BAD_EXPERIMENTER),
    NAMED(OFPBAC_BAD_OUT_PORT),     NAMED(OFPBAC_TOO_MANY),      NAMED(OFPBAC_BAD_OUT_GROUP),
    NAMED(OFPBAC_BAD_SET_TYPE),     NAMED(OFPBAC_BAD_SET_LEN),   NAMED(OFPBAC_BAD_SET_ARGUMENT),
    NAMED(OFPBIC_UNKNOWN_INST),     NAMED(OFPBIC_UNSUP_INST),    NAMED(OFPBIC_BAD_TABLE_ID),
    NAMED(OFPBIC_BAD_EXPERIMENTER), NAMED(OFPBIC_BAD_LEN),       NAMED(OFPBMC_BAD_TYPE),
    NAMED(OFPBMC_BAD_LEN),          NAMED(OFPBMC_BAD_WILDCARDS), NAMED(OFPBMC_BAD_FIELD),
    NAMED(OFPBMC_BAD_VALUE),        NAMED(OFPBMC_BAD_MASK),      NAMED(OFPBMC_BAD_PREREQ),
    NAMED(OFPBMC_DUP_FIELD),        NAMED(OFPFMFC_TABLE_FULL),   NAMED(OFPFMFC_BAD_TABLE_ID),
    NAMED(OFPFMFC_OVERLAP),         NAMED(OFPFMFC_BAD_COMMAND),  NAMED(OFPFMFC_BAD_FLAGS),
};

static const char *error_name(of_error error)
{
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (names[i].error == error)
            return names[i].name;
    return "an error";
}

static void note_flow_mod(struct proxy *proxy, uint32_t xid, of_error error)
{
    struct refusals *refusals = &proxy->refusals;
    refusals->flow_mods++;
    if (proxy_now_ms(proxy) >= refusals->period_end_ms) {
        refusals->period_end_ms = proxy_now_ms(proxy) + LOG_PERIOD_MS;
        refusals->in_period = 0;
    }
    if (++refusals->in_period <= LOGGED_IN_PERIOD)
        proxy_log(proxy, "refused a flow-mod (xid 0x%x) with %s (type %u, code %u)", xid,
                  error_name(error), OF_ERROR_TYPE(error), OF_ERROR_CODE(error));
    else if (refusals->in_period == LOGGED_IN_PERIOD + 1)
        proxy_log(proxy, "more flow-mods are being refused; `weir cache status` counts them");
}

void client_refuse(struct proxy *proxy, const struct client *client, of_error error,
                   struct span request)
{
    of_put_error(client_output(client), error, request);
    take_u8(&request); /* the version */
    uint8_t type = take_u8(&request);
    take_u16(&request); /* the length */
    if (type == OFPT_FLOW_MOD)
        note_flow_mod(proxy, take_u32(&request), error);
}
