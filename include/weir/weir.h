/* Weir: what happens to a packet, in one rule table or across a whole network. */
#ifndef WEIR_WEIR_H
#define WEIR_WEIR_H

#include <weir/cache.h>
#include <weir/field.h>
#include <weir/frame.h>
#include <weir/load.h>
#include <weir/match.h>
#include <weir/network.h>
#include <weir/network_compare.h>
#include <weir/network_doubt.h>
#include <weir/network_file.h>
#include <weir/network_import.h>
#include <weir/network_probes.h>
#include <weir/network_report.h>
#include <weir/network_trace.h>
#include <weir/network_verify.h>
#include <weir/packets.h>
#include <weir/pipeline.h>
#include <weir/pipeline_check.h>
#include <weir/pipeline_run.h>
#include <weir/pipeline_trace.h>
#include <weir/rule_check.h>
#include <weir/rules.h>
#include <weir/runtime.h>
#include <weir/schema.h>
#include <weir/status.h>
#include <weir/table.h>
#include <weir/text.h>

#endif
