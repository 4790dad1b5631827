// Cases made by damaging windows of intact text, after Zhang and others.
#pragma once

#include "base/numbers.h"
#include "host/documents/reader.h"

enum { MOST_MADE = 64 }; // in a window

// Lengths to draw from, with their repeats: the short ones, then the long.
typedef struct {
    Ints lengths[2];
} Pools;

#define USUAL_LENGTHS "2-20"

// From the real lacunae of some documents; or, if `range` is given as in "2-20", each of those lengths once.
// Lacunae that give no short and long pool are a failure that says why.
bool pools_make(Pools *pools, const Documents *training, const char *range, Error *error);
bool pools_check_range(const char *range, Error *error);
void pools_free(Pools *pools);

typedef struct {
    TextRange running;
    bool is_long;
} Made;

// Half of them short, rounded up, in order of place. Returns false if the window has no room.
bool inject(const Document *document, TextRange window, const Pools *pools, int count, Random *random,
            Made *made);

// For those who make gaps. The first stops at `limit`. To touch is to overlap or adjoin one of `made`, a loss
// or a restoration.
size_t skip_characters(const Document *document, size_t at, int count, size_t limit);
bool gap_touches(const Document *document, TextRange span, const Made *made, int count);

typedef enum { SHAPE_SPANS, SHAPE_MARGIN, SHAPE_HOLE, SHAPE_START, SHAPE_END } DamageShape;

// NULL is the default.
bool shape_read(const char *name, DamageShape *shape, Error *error);

// Each takes its default if 0.
typedef struct {
    int window, stride; // characters; 600, and a window
    int lacunae;        // in a window; 2
    int limit;          // of cases, drawn by whole windows; none
    uint64_t seed;
    DamageShape shape;
} Damage;

typedef struct {
    size_t windows, skipped, cases;
} DamageCounts;

bool damage_check(const Damage *damage, Error *error);

bool cases_save(const Documents *documents, const Pools *pools, Damage damage, const char *path,
                DamageCounts *counts, Error *error);
