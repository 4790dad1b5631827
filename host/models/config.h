// config.json. Our own settings are under its key "suppleo", which Transformers carries along unread.
#pragma once

#include "host/models/model.h"

// From model->config, to which it adds the type's defaults: the type, the shape, the token counts, and the
// special tokens, but for those that only the tokenizer knows.
bool config_read(Model *model, NetworkConfig *shape, Error *error);

const char *config_type_name(const json_t *root);
// They last as long as the configuration, which may be NULL.
TokenizerHints config_tokenizer_hints(const json_t *root);
// Whether a model that is called tied is untied if its file holds another output layer, as in Transformers 5.
bool config_leaves_ties_to_file(const json_t *root);

// Each of these returns a new object, or NULL.

// The model's own, with our settings as they now are.
json_t *config_to_save(const Model *model);
// Of Aeneas' pickle. A snapshot has none: there the config.json `beside` it serves, or else its tensors'
// shapes.
json_t *config_of_tree(const TensorFile *file, const char *beside, Error *error);
// And back to such a pickle's settings.
json_t *config_for_tree(const Model *model);
