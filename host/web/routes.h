// What each path does. host/web/page/openapi.json describes them.
#pragma once

#include "host/web/exchange.h"

// Sets the answer, whatever happens.
void routes_answer(Exchange *exchange, const char *method, const char *path);

// Each returns whether it succeeded.
bool route_list_documents(Exchange *exchange);
bool route_get_document(Exchange *exchange);
bool route_add_file(Exchange *exchange);
bool route_remove_file(Exchange *exchange);
bool route_decide(Exchange *exchange);
bool route_decide_many(Exchange *exchange);
bool route_correct(Exchange *exchange);
bool route_proposals(Exchange *exchange);
bool route_get_photograph(Exchange *exchange);
bool route_list_strays(Exchange *exchange);
bool route_attach_stray(Exchange *exchange);
bool route_dismiss_strays(Exchange *exchange);
bool route_concordance(Exchange *exchange);
bool route_parallel(Exchange *exchange);
bool route_attribute(Exchange *exchange);
bool route_relatives(Exchange *exchange);
bool route_undo(Exchange *exchange);
bool route_restore(Exchange *exchange);
bool route_readings(Exchange *exchange);
bool route_influence(Exchange *exchange);
bool route_doubts(Exchange *exchange);
bool route_export(Exchange *exchange);
bool route_get_review(Exchange *exchange);
bool route_judge(Exchange *exchange);
