// From what the user calls a model to its files.
#pragma once

#include "base/array.h"
#include "base/files.h"

#define ADAPTER_CONFIG "adapter_config.json"

typedef struct {
    Path folder;    // that was named
    Path config;    // these are a base model's if the folder holds only an adapter
    Path weights;   // empty if there are none
    Path tokenizer; // its folder
    Path adapter;   // the weights of a LoRA adapter; or empty
} ModelLocation;

// `name` is a folder, a file in one, "bundled", or a Hugging Face name such as "bowphs/LaTa" or
// "bowphs/LaTa@REVISION" in the user's local hub cache. Nothing is ever downloaded.
bool model_locate(const char *name, ModelLocation *location, Error *error);

// Of a location without weights. Fails if it should have some: it is an unfinished download, or holds them in
// a form that is not read.
bool model_check_weightless(const ModelLocation *location, Error *error);

// Appends a path with its ~ and its variables expanded, as Python does. What is not known stays as it is.
void expand_path(const char *path, Text *expanded);

// "name" or "owner/name".
bool is_hub_name(const char *name);

// Where Transformers keeps what it has downloaded. It may not exist yet.
bool hub_cache_folder(Path *path);

// Its folder there: "models--owner--name".
void hub_repository_name(const char *name, char *repository, size_t capacity);

// Only the configuration and tokenizer of a folder.
bool model_locate_description(const char *folder, ModelLocation *location, Error *error);

// The models that a name stands for, each followed by a NUL: those of a list with commas, those of a run's
// seeds, or just one.
void model_list_members(const char *name, Text *members);
