// Gaps that lie close together are a passage. Those that a first search settles become context for the rest,
// which are then searched again.
#pragma once

#include "host/pipeline/gap_batch.h"

// How many tasks, from the first, are one passage. A long chain is cut into several, and a batch never ends
// within one.
size_t passage_count(const Task *tasks, size_t count);

// Gives each gap that is to be searched again its new context, and leaves the others idle. Sets `*any`.
bool settle_passages(GapBatch *batch, bool *any, Error *error);

// The gap's readings count as far as its new context is to be trusted, and its earlier ones for the rest.
bool settle_blend(BatchGap *gap);

// A doubtful reading gives way if a gap shortly before has the same one.
void settle_repetitions(GapBatch *batch);
