// What a study has to do, and where each result belongs. A folder's name has a hash of all that decides its
// content, so a changed setting gets a new one, and nothing is overwritten.
#pragma once

#include "host/study/settings.h"
#include "host/study/splitting.h"
#include "include/suppleo.h"

typedef struct {
    const json_t *settings;
    const char *name, *model; // the model is NULL for the bundled one
    bool trains, prompted;
    bool starts_afresh, is_baseline;
    size_t runs;  // one for each seed, unless nothing in it is random
    uint64_t key; // of its model, or of the training that makes it
} System;

// One way to use a system, at one setting of length.
typedef struct {
    const System *system;
    char label[80];
    bool unknown_length, published, evidence, examples, concordances;
    uint64_t key;
} Variant;

typedef struct {
    json_t *settings;
    char *path, *output; // of the settings, and the study's folder
    Path parts[PARTS], cases;
    Ints seeds;
    ARRAY(System) systems;
    ARRAY(Variant) variants;
    suppleo_input_options input;
} Study;

// Checks the settings, prepares the data, and checks each system against it. Close the study either way.
bool study_open(Study *study, const char *path, const char *output, Error *error);
void study_close(Study *study);

void study_tell(const Study *study, const char *message);

bool study_model_folder(const Study *study, const System *system, size_t run, Path *folder, Error *error);
bool study_result_folder(const Study *study, const Variant *variant, size_t run, Path *folder, Error *error);
bool study_has_result(const Study *study, const Variant *variant, size_t run);

// These point into the study and `folder`.
suppleo_train_options study_training(const Study *study, const System *system, size_t run,
                                     const Path *folder);
suppleo_chat_options study_chat(const Study *study, const Variant *variant, size_t run);
