// Finding places of a text again after it was edited, where that is certain.
#pragma once

#include "base/map.h"
#include "host/documents/document.h"

// A stretch of a document's text that changes are about: a lacuna's mark, or what a correction replaces.
typedef struct {
    int64_t id; // lasts, and is the place of its changes in the store
    TextRange text;
} Spot;

typedef ARRAY(Spot) Spots;

// A correction's id has this bit. The lacunae that it makes have the ids that follow.
#define CORRECTION_BIT ((int64_t)1 << 52)
enum { IDS_OF_A_CORRECTION = 4096 };

static inline bool is_correction(int64_t id) {
    return id & CORRECTION_BIT && id % IDS_OF_A_CORRECTION == 0;
}

typedef struct {
    const char *text;
    size_t size;
    const Spots *spots; // the lacunae first, in order
} Wording;

typedef struct {
    uint64_t hash;
    TextRange text;
    int32_t next; // with the same hash, or -1
} AlignedWord;

typedef struct {
    Wording wording;
    ARRAY(AlignedWord) words; // marks are words too, and so are the text's two ends
    Map firsts;
} WordedText;

typedef struct {
    WordedText texts[2]; // old and new
    size_t steps_left;
} Carrier;

// Fails only for lack of memory. Close it either way.
bool carrier_open(Carrier *carrier, Wording old, Wording edited);
void carrier_close(Carrier *carrier);

// Where a spot of the old text stands in the new. What comes before it and what comes after it must each
// agree better there than anywhere else, and the same must hold from the new text to the old.
bool carrier_find(Carrier *carrier, Spot spot, TextRange *found);
