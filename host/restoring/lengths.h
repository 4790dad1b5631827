// Which lengths a mark allows, and how likely each is before the text is read.
#pragma once

#include "host/documents/document.h"

void length_bounds(Length length, int max_length, int *least, int *most);

// In nats, up to a constant.
double length_preference(Length length, int characters);
