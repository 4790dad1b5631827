#include "host/training/recipe.h"

#include <string.h>

// When fine-tuning a model that could take more.
enum { LONGEST_CAUSAL_EXAMPLE = 512, LONGEST_SPAN_EXAMPLE = 256 };

static bool find_optimiser(const char *name, OptimiserKind *kind) {
    for (size_t i = 0; name && i < COUNT_OF(OPTIMISER_NAMES); i++)
        if (strcmp(name, OPTIMISER_NAMES[i]) == 0) {
            *kind = (OptimiserKind)i;
            return true;
        }
    return false;
}

bool recipe_check(const RecipeChoices *choices, Error *error) {
    if (choices->optimiser && !find_optimiser(choices->optimiser, &(OptimiserKind){0}))
        return FAIL(error, "the optimiser is '%s', and must be adamw, lamb or muon", choices->optimiser);
    if (!(choices->dropout < 1)) return FAIL(error, "dropout is %g, and must be below 1", choices->dropout);
    if (!(choices->rate >= 0) || isnan(choices->weight_decay) || isnan(choices->clip) || choices->epochs < 0)
        return FAIL(error, "the rate and the epochs must be positive, and the decay and clipping numbers");
    return (choices->batch_tokens >= 0 && choices->batch_tokens <= 1 << 24) ||
           FAIL(error, "batch tokens is %d, and must be from 1 to %d", choices->batch_tokens, 1 << 24);
}

// Adam moves every weight by about its rate, so a narrower model needs more. Muon and LAMB scale themselves.
static double usual_rate(const NetworkConfig *config, OptimiserKind optimiser, bool fine_tuning) {
    if (optimiser == OPTIMISER_MUON) return fine_tuning ? 0.006 : 0.012;
    if (optimiser == OPTIMISER_LAMB) return fine_tuning ? 0.001 : 0.005;
    return fmin(0.002,
                (fine_tuning ? 6e-5 : 4e-4) * (config->family == FAMILY_T5 ? 4 : 1) * 768 / config->width);
}

static double chosen(double choice, double fallback) {
    return choice == 0 ? fallback : fmax(choice, 0);
}

Recipe recipe_for(Network *network, const RecipeChoices *choices, bool fine_tuning, const char *former) {
    NetworkConfig *config = &network->config;
    bool causal = network->body.causal, cells = config->family == FAMILY_AENEAS;
    OptimiserKind kind = causal || !fine_tuning ? OPTIMISER_MUON : cells ? OPTIMISER_LAMB : OPTIMISER_ADAMW;
    if (!find_optimiser(choices->optimiser, &kind) && !causal) find_optimiser(former, &kind);
    if (choices->dropout != 0) config->dropout = config->attention_dropout = (float)fmax(choices->dropout, 0);
    int longest = cells || (causal && !fine_tuning) ? network->position_limit
                  : causal                          ? LONGEST_CAUSAL_EXAMPLE
                                                    : LONGEST_SPAN_EXAMPLE;
    return (Recipe){
        .optimiser = kind,
        .rate = (float)chosen(choices->rate, usual_rate(config, kind, fine_tuning)),
        .weight_decay = (float)chosen(choices->weight_decay, (double[]){0.06, 0.01, 0}[kind]),
        .clip = choices->clip < 0 || (choices->clip == 0 && kind == OPTIMISER_LAMB)
                    ? INFINITY
                    : (float)chosen(choices->clip, 1),
        .warm_up = (int)fmax(1, chosen(choices->warm_up, kind == OPTIMISER_MUON ? 30 : 200)),
        // Only the hidden part of an example is learnt from, so those objectives need more passes.
        .epochs = (int)chosen(choices->epochs, causal ? 4 : (cells ? 20 : 10) * (fine_tuning ? 1 : 2)),
        .batch_tokens = (int)chosen(choices->batch_tokens, causal ? 6144 : 4096),
        .patience = choices->patience < 0 ? INT_MAX : (int)chosen(choices->patience, 4),
        .length = min_int(config->positions, longest),
        .hurried = !choices->warm_up,
        .fine_tuning = fine_tuning};
}

RecipeStep recipe_step(const Recipe *recipe, double done, int64_t number) {
    bool muon = recipe->optimiser == OPTIMISER_MUON;
    double warm_up = fmin(1, fmax((double)number / recipe->warm_up, recipe->hurried ? done * 20 : 0));
    float rate = recipe->rate * (float)(warm_up * fmin(1, 0.01 + (1 - done) / 0.8));
    return (RecipeStep){
        .optimiser = {.kind = recipe->optimiser,
                      .muon_rate = rate,
                      .muon_decay = recipe->weight_decay,
                      .momentum = (float)(0.85 + 0.1 * fmin(1, (double)number / 300)),
                      .adam_rate = muon ? rate / 2 : rate,
                      .adam_decay = muon ? recipe->weight_decay * 5 / 6 : recipe->weight_decay,
                      .beta2 = muon ? 0.99F : 0.999F,
                      .epsilon = recipe->optimiser == OPTIMISER_LAMB ? 1e-6F : 1e-8F,
                      .clip = recipe->clip,
                      .number = number},
        // Copying is taught early. Background text gives way, so that the run ends on the corpus itself.
        .variation = {.respell = 0.2 - 0.14 * done,
                      .damage = 0.06,
                      .echo = !recipe->fine_tuning && done < 0.15 ? 0.15 : 0,
                      .training = true},
        .background_share = 0.25 - 0.22 * done};
}
