// From a corpus to a study's data, one stage at a time or all at once.
#pragma once

#include "host/study/plan.h"

// The options' `input` is not NULL.
bool stage_import(const suppleo_stage_options *options, Error *error);
bool stage_tables(const suppleo_stage_options *options, Error *error);
bool stage_split(const suppleo_stage_options *options, Error *error);
bool stage_damage(const suppleo_stage_options *options, Error *error);

// Writes the parts and the cases into the study's folder, and sets their paths.
bool stage_study_data(Study *study, Error *error);
