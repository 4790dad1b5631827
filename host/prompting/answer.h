// Which part of a model's text is its answer, and whether that answer can be trusted.
#pragma once

#include <stdbool.h>
#include <stddef.h>

// What follows the reasoning that a model has left in its text. Empty if the reasoning never ends.
const char *answer_after_reasoning(const char *text);

// Of an answer that was cut off: how many bytes can be read. A chat template may open the reasoning in the
// prompt, so unless that is known to be `over`, only a list at the very start is surely no draft.
size_t answer_usable_size(const char *answer, bool over);

// Whether it shows by itself that it was neither cut off nor a draft.
bool answer_is_whole(const char *answer);
