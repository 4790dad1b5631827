// Which lengths a mark allows, and how likely each is before the text is read.
#pragma once

#include "host/documents/document.h"

void length_bounds(Length length, int max_length, int *least, int *most);

// In nats, up to a constant.
double length_preference(Length length, int characters);

// The bounds in characters of running text, where those above count letters.
void length_character_bounds(Length length, int max_length, int *least, int *most);

// For a reading that a search has found, which has met the bounds in characters.
bool length_admits(Length length, const char *text, size_t size);
// The preference for a reading. One that has more letters than the mark is taken to be abbreviated.
double length_preference_for(Length length, const char *text, size_t size);
