// Documents as the API gives them. NULL stands for a failed allocation.
#pragma once

#include "host/web/exchange.h"

// For a list: its names, and how far it has got.
json_t *view_summary(const Entry *entry, const json_t *decisions);

// That, with its text, marks and decisions. `changed` is a lacuna's number, or 0.
bool answer_with_document(Exchange *exchange, const Entry *entry, size_t changed);
