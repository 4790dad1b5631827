// A LoRA adapter as PEFT saves it, which is merged into its base model while that is loaded.
#pragma once

#include "runtime/network.h"

typedef struct {
    Path config_path;
    json_t *config;
    TensorFile file;
} Adapter;

// `path` is that of its weights. Close the adapter whether or not this succeeds.
bool adapter_open(Adapter *adapter, const char *path, Error *error);
void adapter_close(Adapter *adapter);

// An adapter may also hold whole tensors. Some were trained or resized where they lay, so that a tied layer
// changed too. Others are copies, which modules_to_save lists.
typedef enum { REPLACE_IN_PLACE, REPLACE_COPIES } Replacing;

// Makes the base model's file give those of one kind. The adapter must stay open while that is read.
bool adapter_replace(Adapter *adapter, const Parameters *parameters, Replacing kind, TensorFile *base,
                     Error *error);

// Whether it holds anything more for the module of this tensor.
bool adapter_changes(const Adapter *adapter, const char *tensor);

// Adds the low-rank products to the network's weights, and accounts for every tensor of the adapter.
bool adapter_merge(Adapter *adapter, Network *network, Error *error);

// The first name of the parameter at `index` that the file has, other than `except`; or NULL.
const char *parameter_name_in(const Parameters *parameters, size_t index, const TensorFile *file,
                              const char *except);
