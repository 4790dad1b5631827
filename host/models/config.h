// config.json. Our own settings are under its key "suppleo", which Transformers carries along unread.
#pragma once

#include "host/models/model.h"

bool config_read(const char *folder, LlamaConfig *config, SpecialTokens *special, Error *error);
bool config_write(const char *folder, const LlamaConfig *config, const SpecialTokens *special, Error *error);
