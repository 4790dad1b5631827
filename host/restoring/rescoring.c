#include "host/restoring/rescoring.h"

#include "base/numbers.h"

// A reading whose tokens outgrow the planned room gets none.
static void add_continuations(Rescoring *rescoring, Frame *frame, const Reading *reading,
                              Candidate *candidate, Ints *words) {
    Ints *tokens = &frame->scratch;
    words->count = 0;
    frame_encode_reading(frame, reading, words);
    candidate->first = (int32_t)rescoring->continuations.count;
    for (size_t i = 0; i < frame->queries.count; i++) {
        Query *query = &frame->queries.items[i];
        tokens->count = 0;
        if (!method_of(frame->model)->continuation(frame, &query->constraint, words, tokens)) continue;
        if (!tokens->count || tokens->count > (size_t)query->constraint.max_tokens + EXTRA_TOKENS) {
            rescoring->continuations.count = (size_t)candidate->first;
            break;
        }
        int32_t node = trie_add(&query->trie, tokens->items, (int)tokens->count);
        rescoring->continuations.failed |= trie_failed(&query->trie);
        ARRAY_PUSH(&rescoring->continuations, (Continuation){(int32_t)i, node, (int32_t)words->count});
    }
    candidate->count = (int32_t)rescoring->continuations.count - candidate->first;
}

void rescoring_begin(Rescoring *rescoring, Frame *frame, const Readings *readings) {
    Ints words = {0};
    rescoring->continuations.count = 0;
    rescoring->stage = 0;
    for (size_t i = 0; i < rescoring->candidates.count; i++)
        if (isnan(readings->items[i].score))
            add_continuations(rescoring, frame, &readings->items[i], &rescoring->candidates.items[i], &words);
    rescoring->continuations.failed |= words.failed;
    free(words.items);
}

// A reading's score is the mean over the queries that can give one: for a causal model, the two directions.
static void bound_score(const Rescoring *rescoring, const Frame *frame, const Reading *reading,
                        Candidate *candidate) {
    candidate->bound = candidate->count ? 0 : isnan(reading->score) ? -INFINITY : reading->score;
    candidate->complete = true;
    for (int i = 0; i < candidate->count; i++) {
        Continuation continuation = rescoring->continuations.items[candidate->first + i];
        const Query *query = &frame->queries.items[continuation.query];
        const TrieNode *known = trie_known(&query->trie, continuation.node);
        candidate->complete &= known == &query->trie.nodes.items[continuation.node];
        candidate->bound += (known->log_probability + query->prior) / (double)candidate->count;
    }
}

#include <stdio.h>
static void dump(Rescoring *rescoring, Frame *frame, const Readings *readings) {
    if (!getenv("DUMP")) return;
#pragma omp critical
    {
        FILE *f = fopen(getenv("DUMP"), "a");
        fprintf(f, "G\t%s\n", frame->task.document->id);
        for (size_t r = 0; r < readings->count; r++) {
            Candidate *c = &rescoring->candidates.items[r];
            if (c->count != 2) continue;
            fprintf(f, "R\t%s\t%g\t%g\t%g\t%g\t%d", readings->items[r].text, c->searched[0], c->searched[1],
                    c->preference, readings->items[r].evidence,
                    rescoring->continuations.items[c->first].words);
            for (int i = 0; i < 2; i++) {
                Continuation k = rescoring->continuations.items[c->first + i];
                TrieNode *n = frame->queries.items[k.query].trie.nodes.items;
                fprintf(f, "\t");
                for (int at = k.node; at; at = n[at].parent)
                    fprintf(f, "%d %.3f ", at, n[at].log_probability);
            }
            fprintf(f, "\n");
        }
        fclose(f);
    }
}

bool rescoring_advance(Rescoring *rescoring, Frame *frame, const Readings *readings) {
    bool more = false;
    for (size_t r = 0; r < rescoring->candidates.count; r++) {
        Candidate *candidate = &rescoring->candidates.items[r];
        bound_score(rescoring, frame, &readings->items[r], candidate);
        for (int i = 0; !candidate->complete && i < candidate->count; i++) {
            Continuation continuation = rescoring->continuations.items[candidate->first + i];
            trie_want(&frame->queries.items[continuation.query].trie, continuation.node, INT32_MAX);
            more = true;
        }
    }
    if (!more) dump(rescoring, frame, readings);
    return more;
}

void rescoring_finish(Rescoring *rescoring, Readings *readings, Readings *cut) {
    for (size_t i = readings->count; i > 0; i--) {
        const Candidate *candidate = &rescoring->candidates.items[i - 1];
        Reading *reading = &readings->items[i - 1];
        if (candidate->complete && (candidate->count || !isnan(reading->score))) {
            reading->score = candidate->bound;
            continue;
        }
        if (!candidate->complete && ARRAY_RESERVE(cut, cut->count + 1)) {
            cut->items[cut->count++] = *reading;
            reading->text = NULL;
        }
        readings_remove(readings, i - 1);
    }
    rescoring->candidates.count = 0;
}

void rescoring_free(Rescoring *rescoring) {
    free(rescoring->candidates.items);
    free(rescoring->continuations.items);
    *rescoring = (Rescoring){0};
}
