// The work of each stage, in the order in which gap_batch.c calls them.
#pragma once

#include "host/pipeline/restorer.h"

// For one gap, on any of the host's threads. Each passes over a gap that it does not apply to.
typedef bool GapStage(const GapBatch *batch, BatchGap *gap, Error *error);
// For the whole batch, on its own thread.
typedef bool BatchStage(GapBatch *batch, Error *error);

// Readings from a prompted model, or from the corpus, for the models to rank with their own.
BatchStage stage_ask_prompted_model;
GapStage stage_propose;

// Which gaps are searched together, and the lengths that Aeneas thinks likely for them.
void stage_plan_gaps(GapBatch *batch);
BatchStage stage_predict_lengths;

// Text to queries, and as many of those into the device's batch as its memory suits.
GapStage stage_encode;
BatchStage stage_gather, stage_search;

// Tokens to readings, and rounds of choosing those that are worth scoring further.
GapStage stage_spell, stage_cut;
BatchStage stage_rescore;

// Ranks a search's readings and gives them to its gaps, unless it needs another round.
GapStage stage_conclude;
// Near gaps that had no reading together are searched again, each by itself.
void stage_plan_unanswered(GapBatch *batch);

// Features, from them probabilities, and from those the secure parts.
GapStage stage_calibrate, stage_vouch;

void gap_search_free(GapSearch *search);
