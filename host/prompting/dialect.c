#include "host/prompting/dialect.h"

#include <ctype.h>
#include <jansson.h>
#include <string.h>

// Without `to`, the field is dropped.
static bool rename_field(json_t *request, const char *from, const char *to) {
    json_t *value = json_object_get(request, from);
    if (value && to && json_object_set(request, to, value) != 0) return false;
    json_object_del(request, from);
    return true;
}

char *dialect_translate(Dialect dialect, const char *body) {
    json_t *request = json_loads(body, JSON_ALLOW_NUL, NULL);
    bool ok = !dialect.max_completion_tokens || rename_field(request, "max_tokens", "max_completion_tokens");
    if (ok && dialect.seed != SEED_AS_USUAL)
        ok = rename_field(request, "seed", dialect.seed == SEED_AS_RANDOM_SEED ? "random_seed" : NULL);
    char *translated = ok ? json_dumps(request, JSON_COMPACT | JSON_SORT_KEYS) : NULL;
    json_decref(request);
    return translated;
}

// As a word, and not in a model's name such as "seed-oss".
static bool names_seed(const char *complaint) {
    for (const char *at = complaint; (at = strcasestr(at, "seed")); at++)
        if ((at == complaint || !isalpha((unsigned char)at[-1])) && !isalnum((unsigned char)at[4]) &&
            at[4] != '-')
            return true;
    return false;
}

bool dialect_learn(Dialect *learnt, Dialect sent, const char *body, const char *complaint) {
    bool wants_other_limit = strstr(complaint, "max_completion_tokens") ||
                             (strstr(complaint, "max_tokens") && strcasestr(complaint, "unsupported"));
    if (wants_other_limit && !sent.max_completion_tokens && strstr(body, "\"max_tokens\":")) {
        learnt->max_completion_tokens = true;
        return true;
    }
    if (sent.seed == SEED_LEFT_OUT || !names_seed(complaint)) return false;
    // That is how Mistral refuses it, which has the same under another name.
    bool may_be_mistral = sent.seed == SEED_AS_USUAL && strstr(complaint, "extra_forbidden");
    if (learnt->seed != SEED_LEFT_OUT) learnt->seed = may_be_mistral ? SEED_AS_RANDOM_SEED : SEED_LEFT_OUT;
    return true;
}
