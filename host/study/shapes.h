// Damage as parchment and stone suffer it. A text that shows no lines is given some of a usual width.
#pragma once

#include "host/study/injection.h"

// Sets up to MOST_MADE gaps in order of place, and returns how many. One that would touch a real loss is not
// made.
int shape_gaps(DamageShape shape, const Document *document, TextRange window, const Pools *pools,
               Random *random, Made *made);
