#include "host/attribution/classifier.h"

#include "base/numbers.h"

// All chosen on dev charters. Widths are shares of the archive's spread.
static const double WIDTHS[CLUES] = {0.035, 0.15, 0.075, 0.3, 0.11},
                    USUAL_WEIGHTS[CLUES] = {0.4, 0.2, 0.4, 0.3, 0};
static const float PHRASE_DOUBT = 1, SPELLING_DOUBT = 2; // documents' worth of the archive's own shares
static const float FLOOR = 0.01F; // of the archive's shares, under those of the closest

static size_t kernel_size(const Classifier *classifier) {
    return 2 * (size_t)classifier->count - 1;
}

static void spread_over(const Classifier *classifier, Clue clue, int own, float amount,
                        float *restrict sums) {
    if (classifier->spread == 0) {
        sums[own] += amount;
        return;
    }
    const float *restrict kernel =
        classifier->kernels + clue * kernel_size(classifier) + classifier->count - 1 - own;
    for (int i = 0; i < classifier->count; i++) sums[i] += amount * kernel[i];
}

// A normal curve, with a fifth of its mass in one four times as wide.
static void make_kernel(float *kernel, int count, double width) {
    double total = 0;
    for (int i = 0; i < 2 * count - 1; i++) {
        double distance = (i - count + 1) / fmax(width, 0.3);
        total += kernel[i] =
            (float)(0.8 * exp(-distance * distance / 2) + 0.05 * exp(-distance * distance / 32));
    }
    for (int i = 0; i < 2 * count - 1; i++) kernel[i] = kernel[i] / (float)total + 1e-12F;
}

bool classifier_prepare(Classifier *classifier, const Index *index) {
    size_t count = (size_t)classifier->count;
    classifier->kernels = calloc(CLUES * kernel_size(classifier), sizeof(float));
    classifier->shares = calloc((CLUES + 2) * count, sizeof(float));
    if (!classifier->kernels || !classifier->shares) return false;
    float *by_documents = classifier->shares + CLUES * count, *by_text = by_documents + count;
    for (int32_t entry = 0; entry < index->entry_count; entry++) {
        if (classifier->of_entry[entry] < 0) continue;
        by_documents[classifier->of_entry[entry]]++;
        by_text[classifier->of_entry[entry]] += powf(
            (float)(index->entries[entry + 1].starts[FOLDED] - index->entries[entry].starts[FOLDED]), 0.8F);
    }
    for (Clue clue = 0; clue < CLUES; clue++) {
        float *shares = classifier->shares + clue * count, total = 0;
        const float *mass = clue == CLUE_PHRASES || clue == CLUE_SPELLINGS ? by_text : by_documents;
        make_kernel(classifier->kernels + clue * kernel_size(classifier), classifier->count,
                    WIDTHS[clue] * classifier->spread);
        for (size_t i = 0; i < count; i++) total += mass[i];
        for (size_t i = 0; i < count; i++) spread_over(classifier, clue, (int)i, mass[i] / total, shares);
        for (size_t i = 0; i < count; i++) shares[i] += 0.004F / (float)count;
        classifier->weights[clue] = USUAL_WEIGHTS[clue];
    }
    return true;
}

void classifier_free(Classifier *classifier) {
    free(classifier->of_entry);
    free(classifier->kernels);
    free(classifier->shares);
    *classifier = (Classifier){0};
}

static void gather_kin(const Classifier *classifier, const Kinship *kinship, Clue clue, double power,
                       float *scores) {
    const float *prior = classifier->shares + (size_t)CLUE_PRIOR * (size_t)classifier->count;
    double total = 0;
    for (const Kin *kin = kinship->kin; kin < kinship->kin + kinship->kin_count; kin++) {
        double amount = pow(kin->score / (kinship->kin->score + 1e-30), power);
        if (classifier->of_entry[kin->entry] < 0) continue;
        spread_over(classifier, clue, classifier->of_entry[kin->entry], (float)amount, scores);
        total += amount;
    }
    for (int i = 0; i < classifier->count; i++)
        scores[i] = logf(scores[i] / (float)(total + 1e-20) + FLOOR * prior[i]);
}

// Phrases are far from independent, so their sum is divided by the root of their number. `scratch` is zeros.
static void gather_phrases(const Classifier *classifier, const Kinship *kinship, Clue clue,
                           float *restrict scores, float *restrict scratch) {
    const float *shares = classifier->shares + clue * (size_t)classifier->count,
                doubt = clue == CLUE_PHRASES ? PHRASE_DOUBT : SPELLING_DOUBT;
    float used = 0;
    for (const Phrase *phrase = kinship->phrases.items;
         phrase < kinship->phrases.items + kinship->phrases.count; phrase++) {
        if (clue == CLUE_PHRASES ? phrase->is_spelling || !phrase->is_rare : !phrase->is_spelling) continue;
        const int32_t *holders = kinship->holders.items + phrase->first;
        bool any = false;
        for (size_t i = 0; i < phrase->count; i++) {
            if (classifier->of_entry[holders[i]] < 0) continue;
            spread_over(classifier, clue, classifier->of_entry[holders[i]], 1, scratch);
            any = true;
        }
        used += any;
        for (size_t turn = 0;
             any && turn < (classifier->spread > 0 ? (size_t)classifier->count : phrase->count); turn++) {
            int32_t i = classifier->spread > 0 ? (int32_t)turn : classifier->of_entry[holders[turn]];
            if (i < 0) continue;
            float ratio = scratch[i] / (shares[i] * doubt);
            scores[i] += ratio < 0.03F ? ratio : logf(1 + ratio);
            scratch[i] = 0;
        }
    }
    for (int i = 0; i < classifier->count; i++) scores[i] /= sqrtf(fmaxf(used, 1));
}

void classifier_gather(const Classifier *classifier, const Kinship *kinship, float *clues) {
    size_t count = (size_t)classifier->count;
    float *prior = clues + CLUE_PRIOR * count;
    memset(clues, 0, CLUES * count * sizeof *clues);
    gather_kin(classifier, kinship, CLUE_CLOSEST, 4, clues + CLUE_CLOSEST * count);
    gather_kin(classifier, kinship, CLUE_CLOSE, 1.5, clues + CLUE_CLOSE * count);
    gather_phrases(classifier, kinship, CLUE_PHRASES, clues + CLUE_PHRASES * count, prior);
    gather_phrases(classifier, kinship, CLUE_SPELLINGS, clues + CLUE_SPELLINGS * count, prior);
    for (size_t i = 0; i < count; i++) prior[i] = logf(classifier->shares[CLUE_PRIOR * count + i]);
}

void classifier_weigh(const Classifier *classifier, const float *clues, double *probabilities) {
    size_t count = (size_t)classifier->count;
    double best = -INFINITY, total = 0;
    for (size_t i = 0; i < count; i++) {
        probabilities[i] = 0;
        for (Clue clue = 0; clue < CLUES; clue++)
            probabilities[i] += classifier->weights[clue] * clues[clue * count + i];
        best = probabilities[i] > best ? probabilities[i] : best;
    }
    for (size_t i = 0; i < count; i++)
        total += probabilities[i] =
            probabilities[i] - best < -20 ? 0 : expf((float)(probabilities[i] - best));
    for (size_t i = 0; i < count; i++) probabilities[i] /= total;
}

// For years, the ranked probability score, which is an error in years; for labels, the log loss.
static double loss_of(const Classifier *classifier, const double *probabilities, int truth) {
    if (classifier->spread == 0) return -log(probabilities[truth] + 1e-4);
    double loss = 0, below = 0;
    for (int i = 0; i < classifier->count; i++) {
        below += probabilities[i];
        loss += (below - (i >= truth)) * (below - (i >= truth));
    }
    return 10 * loss / classifier->spread;
}

static double total_loss(const Classifier *classifier, const float *clues, const int32_t *truths,
                         size_t count, double *probabilities) {
    const double STIFFNESS = 8; // of the pull towards the usual weights
    double loss = 0;
    for (Clue clue = 0; clue < CLUES; clue++)
        loss += STIFFNESS * pow(classifier->weights[clue] - USUAL_WEIGHTS[clue], 2);
    for (size_t i = 0; i < count; i++) {
        classifier_weigh(classifier, clues + i * CLUES * (size_t)classifier->count, probabilities);
        loss += loss_of(classifier, probabilities, truths[i]);
    }
    return loss;
}

// One weight at a time, in steps that halve.
bool classifier_fit(Classifier *classifier, const float *clues, const int32_t *truths, size_t count) {
    enum { HALVINGS = 3, MOST_STEPS = 6 };
    double *probabilities = calloc((size_t)classifier->count, sizeof *probabilities);
    if (!probabilities) return false;
    double least = total_loss(classifier, clues, truths, count, probabilities);
    for (int turn = 0; turn < HALVINGS * CLUES * 2; turn++) {
        double *weight = &classifier->weights[turn / 2 % CLUES],
               step = ldexp(turn % 2 ? -0.25 : 0.25, -(turn / (2 * CLUES)));
        for (int steps = 0; steps < MOST_STEPS; steps++) {
            *weight += step;
            double loss = total_loss(classifier, clues, truths, count, probabilities);
            if (!(loss < least)) {
                *weight -= step;
                break;
            }
            least = loss;
        }
    }
    free(probabilities);
    return true;
}
