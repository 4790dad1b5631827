// Room for a search's state.
#pragma once

#include "kernels/arena.h"

// Takes every buffer that the search writes, from the sizes already in `beams`.
void beams_plan(Beams *beams, Arena *arena);
