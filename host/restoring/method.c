#include "host/restoring/method.h"

#include "base/numbers.h"
#include "host/models/encoding.h"

static const float MARGIN_PER_BEAM = 1.0F / 16, SUFFIX_REWARD = 5; // nats

const SearchMethod *method_of(const Model *model) {
    const Network *network = &model->network;
    if (network->heads[HEAD_LENGTH].output.outputs) return &CELL_METHOD;
    if (network->decoder.depth) return &SPAN_METHOD;
    return network->body.causal ? &CAUSAL_METHOD : &MASK_METHOD;
}

RestoreOptions method_settle(const Model *model, RestoreOptions options) {
    const SearchMethod *method = method_of(model);
    bool published = options_published(&options);
    options.top = options.top ? min_int(options.top, MAX_TOP) : DEFAULT_TOP;
    if (!options.beam)
        options.beam =
            min_int(max_int(published ? method->published_beam : method->beam, options.top), MAX_BEAM);
    if (!options.max_length && published) options.max_length = method->published_max_length;
    if (!options.max_length) options.max_length = DEFAULT_MAX_LENGTH;
    if (options.suffix_reward == 0) options.suffix_reward = SUFFIX_REWARD;
    return options;
}

SearchSettings method_search_settings(const Model *model, const RestoreOptions *options) {
    float margin = method_of(model)->margin + MARGIN_PER_BEAM * (float)options->beam;
    return (SearchSettings){.width = options->beam,
                            .margin = options_published(options) ? INFINITY : margin,
                            .extra_tokens = EXTRA_TOKENS,
                            .cells = cell_settings(model, options)};
}

bool method_open_search(const Model *model, Search *search, Error *error) {
    const SpecialTokens *special = &model->special;
    Text bytes = {0};
    Ints starts = {0};
    ARRAY_PUSH(&starts, 0);
    for (int32_t id = 0; id < model->network.config.vocabulary; id++) {
        Spelling spelling = model_spelling(model, id);
        if (special->sentinel_step && id == special->sentinel)
            text_append(&bytes, &(char){SPAN_OPENS}, 1);
        else if (special->sentinel_step &&
                 (id == special->sentinel + special->sentinel_step || id == special->end))
            text_append(&bytes, &(char){SPAN_CLOSES}, 1);
        else
            text_append(&bytes, spelling.bytes, (size_t)spelling.size);
        ARRAY_PUSH(&starts, (int32_t)bytes.count);
    }
    bool ok = (!(bytes.failed || starts.failed) || FAIL_MEMORY(error)) &&
              search_init(search, &model->network, bytes.items, starts.items, error);
    free(bytes.items);
    free(starts.items);
    return ok;
}

void method_gather(Frame *frame, Queries *queries) {
    const SearchMethod *method = method_of(frame->model);
    frame->first_query = queries_count(queries);
    for (size_t i = 0; i < frame->queries.count; i++) {
        Query query = frame->queries.items[i];
        const int32_t *context = frame->contexts.items + query.context_begin;
        if (query.competes) query.constraint.contest = frame->first_query + 1;
        query.cells.first_rival = frame->first_query;
        query.cells.rivals = (int32_t)frame->queries.count;
        if (network_fills_masks(&frame->model->network))
            queries_add_masked(queries, context, query.context_length, query.window, &query.constraint,
                               method == &CELL_METHOD ? &query.cells : NULL);
        else
            queries_add(queries, context, query.context_length, &query.constraint);
    }
}
