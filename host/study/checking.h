// `corpus check`: what the readers make of some files, before any model runs.
#pragma once

#include "host/documents/reader.h"

// The options' `input` is not NULL.
suppleo_status check_documents(const suppleo_check_options *options, Error *error);
