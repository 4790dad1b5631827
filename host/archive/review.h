// An editor's decisions on the input of an archive.
#pragma once

#include "host/workbench/decided.h"
#include "host/workbench/shelf.h"

typedef struct {
    Store store; // a copy
    Shelf shelf;
    Map by_place;      // its entries, by their file and piece
    uint64_t identity; // of all that was decided
} Review;

// Close it whether or not this succeeds, and do not move it.
bool review_open(Review *review, const char *path, const char *const *paths, size_t count,
                 const suppleo_input_options *input, Error *error);
void review_close(Review *review);

// For piece `index` of a file, as it was just read again. NULL on failure.
Decided *review_decide(Review *review, const Piece *piece, size_t index, Error *error);
