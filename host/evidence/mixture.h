// From each reading's features to the chance that it is right. One log-linear model shares a lacuna among its
// readings, a second gives the chance that the truth is among them at all, and a third the chance that a
// truth which is not still begins or ends as the first reading does.
#pragma once

#include "host/evidence/features.h"

#include <jansson.h>

typedef enum {
    FOUND_ALWAYS,
    FOUND_BY_LENGTH,
    FOUND_BY_ENTROPY,
    FOUND_BY_OPENNESS,
    FOUND_BY_SUPPORT,
    FOUND_BY_FLUENCY,
    FOUND_BY_NARROWNESS,
    FOUND_BY_SISTER,
    FOUND_BY_OPEN_LENGTH, // its length again, if the mark gives none
    FOUND_FEATURES
} FoundFeature;

typedef enum {
    PART_ALWAYS,
    PART_BY_AGREEMENT, // of the readings
    PART_BY_LENGTH,
    PART_BY_SHARE, // of the first reading
    PART_BY_FOUND,
    PART_BY_WORD, // it lies within the word at the gap's edge
    PART_FEATURES
} PartFeature;

typedef struct {
    double weights[FEATURES], found[FOUND_FEATURES], part[PART_FEATURES];
} Mixture;

// Fitted by bench/mixture.c: to the bundled model on dev cases, and to t5-small and roberta-base on English.
extern const Mixture MODEL_ALONE, WITH_CORPUS, SPANS_ALONE, MASKS_ALONE;

// What a reading loses by being three nats below the model's best.
static inline double mixture_trust(const Mixture *mixture) {
    return -mixture->weights[BY_MODEL] * soften(3) - mixture->weights[BY_MODEL_SHARPLY] * soften_sharply(3);
}

// Leaves each reading's share in its `probability`, and describes the outcome. There is at least one reading.
void mixture_share(const Mixture *mixture, Readings *readings, float found[FOUND_FEATURES]);

// Sets the readings' scores and probabilities, and sorts them. Fails if a score is not finite.
bool mixture_calibrate(const Mixture *mixture, Readings *readings);

// As a list of its weights, which are first rounded so that devices seldom disagree and the list is exact.
json_t *mixture_json(Mixture *mixture);
bool mixture_from_json(Mixture *mixture, const json_t *list);
