// The routes that ask the model.
#include "base/numbers.h"
#include "host/evidence/telling.h"
#include "host/reports/listings.h"
#include "host/reports/result_line.h"
#include "host/scoring/score.h"
#include "host/web/fields.h"
#include "host/web/routes.h"
#include "host/workbench/influence.h"

enum { DOUBTFUL_WORDS = 5, LONGEST_DOUBTED = 1 << 17 }; // bytes of a document

static bool read_job(Exchange *exchange, Job *job) {
    int64_t top = exchange->bench->options.top;
    bool ok = read_number(exchange, exchange->fields, "top", 1, MOST_READINGS, &top);
    *job = job_for(exchange);
    job->options.top = (int)top;
    return ok;
}

static bool answer_with_lines(Exchange *exchange, const Piece *piece, const Job *job) {
    Ranking *rankings = calloc(job->count + 1, sizeof *rankings);
    const Report report = {&(ReportStyle){REPORT_JSON_LINES}, NULL, piece, rankings};
    json_t *lines = json_array();
    bool ok = rankings;
    for (size_t i = 0; ok && i < job->count; i++) {
        ok = ranking_quote(&rankings[i], &job->readings[i], (size_t)job->options.top,
                           &exchange->bench->engine.restorer->corpus) &&
             json_array_append_new(lines, listing_json(&report, i)) == 0;
        ranking_free(&rankings[i]);
    }
    free(rankings);
    if (!ok) json_decref(lines);
    return answer_json(exchange, ok ? lines : NULL);
}

static bool restore_piece(Exchange *exchange, const Piece *piece, Job *job) {
    const Document *document = &piece->document;
    job->count = document->lacunae.count;
    if (job->count > MOST_LACUNAE)
        return refuse(exchange, TOO_LARGE, "the text has %zu lacunae, and one request may have %d",
                      job->count, MOST_LACUNAE);
    Task *tasks = calloc(job->count + 1, sizeof *tasks);
    if (!tasks) return refuse_for_memory(exchange);
    for (size_t i = 0; i < job->count; i++) tasks[i] = (Task){document, &document->lacunae.items[i]};
    job->tasks = tasks;
    bool ok = require_done(exchange, engine_run(&exchange->bench->engine, job), &job->error) &&
              answer_with_lines(exchange, piece, job);
    job_finish(job);
    free(tasks);
    return ok;
}

bool route_restore(Exchange *exchange) {
    Job job;
    Piece piece = {0};
    bool ok = read_job(exchange, &job) && read_plain_text(exchange, &piece) &&
              restore_piece(exchange, &piece, &job);
    piece_free(&piece);
    return ok;
}

// A question about one gap of an open document.
typedef struct {
    const Document *document;
    json_t *decisions;
    Gap gap;
    char *letters;
    Readings given;
    Job job;
} Question;

static bool read_question(Exchange *exchange, Question *question) {
    *question = (Question){0};
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    if (!entry) return false;
    question->document = &entry->piece->document;
    return read_job(exchange, &question->job) &&
           read_gap(exchange, question->document, &question->gap, &question->letters) &&
           (question->decisions = read_decisions(exchange, entry));
}

static void question_free(Question *question) {
    json_decref(question->decisions);
    free(question->letters);
    readings_free(&question->given);
    job_finish(&question->job);
}

// Its rank is 0 if it is not among them.
static json_t *standing_of(const Readings *readings, const char *text, size_t size, const Index *corpus) {
    size_t rank = readings->count;
    while (rank > 0 && !(readings->items[rank - 1].size == size &&
                         memcmp(readings->items[rank - 1].text, text, size) == 0))
        rank--;
    if (!rank) return json_pack("{ss% sf si}", "text", text, size, "probability", 0.0, "rank", 0);
    Ranking ranking;
    json_t *line = ranking_quote(&ranking, &(Readings){&readings->items[rank - 1], 1}, 1, corpus)
                       ? listing_add_candidates(json_pack("{s[]}", "candidates"), &ranking)
                       : NULL;
    json_t *standing = json_incref(json_array_get(json_object_get(line, "candidates"), 0));
    json_decref(line);
    ranking_free(&ranking);
    return result_line_set(standing, "rank", json_integer((json_int_t)rank));
}

// The answer passes through.
static json_t *add_telling(json_t *answer, const Index *corpus, Task task, const Readings *readings) {
    const char *text = task.document->running.items;
    json_t *candidates = json_object_get(answer, "candidates");
    Telling telling;
    bool ok = telling_find(&telling, corpus, task, readings, json_array_size(candidates));
    for (size_t i = 0; ok && telling.frame.end && i < telling.counts.count; i++)
        ok = json_object_set_new(json_array_get(candidates, i), "in_frame",
                                 json_integer(telling.counts.items[i])) == 0;
    free(telling.counts.items);
    if (ok && !telling.frame.end) return answer;
    return result_line_set(answer, "frame",
                           !ok ? NULL
                               : json_pack("{ss% ss%}", "before", text + telling.frame.begin + 1,
                                           task.lacuna->at - telling.frame.begin - 1, "after",
                                           text + task_end(task), telling.frame.end - task_end(task)));
}

static bool answer_with_readings(Exchange *exchange, const Question *question, Task task,
                                 const Readings *readings) {
    const Index *corpus = &exchange->bench->engine.restorer->corpus;
    const Document *document = question->document;
    TextRange gap = question->gap.running;
    Ranking ranking;
    json_t *answer = ranking_quote(&ranking, readings, (size_t)question->job.options.top, corpus)
                         ? listing_add_candidates(json_pack("{s[]}", "candidates"), &ranking)
                         : NULL;
    ranking_free(&ranking);
    if (corpus->entry_count) answer = add_telling(answer, corpus, task, readings);
    if (question->given.count)
        answer = result_line_set(
            answer, "own",
            standing_of(readings, question->given.items->text, question->given.items->size, corpus));
    if (document->running.items[gap.begin] != LOST) {
        answer = result_line_set(
            answer, "truth",
            standing_of(readings, document->running.items + gap.begin, gap.end - gap.begin, corpus));
        answer = result_line_set(answer, "hidden",
                                 ruler_range(&(Ruler){document->text.items}, text_range_of(document, gap)));
    }
    return answer_json(exchange, answer);
}

bool route_readings(Exchange *exchange) {
    Question question;
    WorkingCopy copy = {0};
    const json_t *own = json_object_get(exchange->fields, "own");
    bool ok =
        read_question(exchange, &question) && (!own || read_reading(exchange, own, "own", &question.given)) &&
        (working_copy_make(&copy, question.document, question.decisions, &question.gap, (TextRange){0}) ||
         refuse_for_memory(exchange));
    if (ok) {
        copy.tasks.items[copy.asked].given = own ? &question.given : NULL;
        copy.tasks.items[copy.asked].alone |= own != NULL;
        TextRange near = working_copy_neighbours(&copy);
        question.job.tasks = copy.tasks.items + near.begin;
        question.job.count = near.end - near.begin;
        ok = require_done(exchange, engine_run(&exchange->bench->engine, &question.job),
                          &question.job.error) &&
             answer_with_readings(exchange, &question, copy.tasks.items[copy.asked],
                                  &question.job.readings[copy.asked - near.begin]);
    }
    working_copy_free(&copy);
    question_free(&question);
    return ok;
}

static bool read_contenders(Exchange *exchange, Readings *readings) {
    const json_t *rivals = json_object_get(exchange->fields, "rivals");
    if (rivals && (!json_is_array(rivals) || json_array_size(rivals) > MOST_READINGS))
        return refuse(exchange, BAD_REQUEST, "rivals must be a list of up to %d readings", MOST_READINGS);
    bool ok = read_reading(exchange, json_object_get(exchange->fields, "reading"), "reading", readings);
    for (size_t i = 0; ok && i < json_array_size(rivals); i++)
        ok = read_reading(exchange, json_array_get(rivals, i), "a rival", readings);
    return ok;
}

static json_t *describe_range(const Document *document, Ruler *ruler, TextRange running) {
    return result_line_set(
        ruler_range(ruler, text_range_of(document, running)), "text",
        json_stringn(document->running.items + running.begin, running.end - running.begin));
}

bool route_influence(Exchange *exchange) {
    Question question;
    Influence influence;
    bool ok =
        read_question(exchange, &question) && read_contenders(exchange, &question.given) &&
        require_done(exchange,
                     influence_measure(&influence, &exchange->bench->engine, &question.job, question.document,
                                       question.decisions, &question.gap, &question.given),
                     &question.job.error);
    if (ok) {
        json_t *words = json_array();
        Ruler ruler = {question.document->text.items};
        for (const WeighedWord *word = influence.words; word < influence.words + influence.count; word++)
            ok &= json_array_append_new(
                      words, result_line_set(describe_range(question.document, &ruler, word->running),
                                             "weight", json_real(word->weight))) == 0;
        ok = answer_json(exchange, words) && (ok || refuse_for_memory(exchange));
    }
    question_free(&question);
    return ok;
}

typedef struct {
    Exchange *exchange;
    const Document *document;
    json_t *words;
    bool failed;
} Doubting;

static bool nobody_doubts(void *doubting) {
    Exchange *exchange = ((Doubting *)doubting)->exchange;
    return exchange->bench->engine.stopping || client_has_gone(exchange);
}

static bool keep_doubt(suppleo_finding *finding, void *user) {
    Doubting *doubting = user;
    const Document *document = doubting->document;
    if (finding->kind != SUPPLEO_DOUBTFUL_WORD) return true;
    size_t begin = document_running_offset(document, finding->offset);
    json_t *word =
        describe_range(document, &(Ruler){document->text.items},
                       (TextRange){begin, min_size(begin + strlen(finding->text), document->running.count)});
    word = result_line_set(word, "correction", json_string(finding->rival));
    doubting->failed = json_array_append_new(
        doubting->words, result_line_set(word, "probability", json_real(finding->rival_probability)));
    return !doubting->failed;
}

static JobResult find_doubts(Engine *engine, Doubting *doubting, Error *error) {
    ScoreSettings settings = {.doubtful = DOUBTFUL_WORDS,
                              .report = keep_doubt,
                              .user = doubting,
                              .skips_restorations = true,
                              .is_abandoned = nobody_doubts};
    JobResult admitted = engine_enter(engine);
    if (admitted != JOB_DONE) return admitted;
    return engine_leave(engine, score_document(engine->restorer, doubting->document, &settings, error) &&
                                    (!doubting->failed || FAIL_MEMORY(error)));
}

bool route_doubts(Exchange *exchange) {
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    if (!entry) return false;
    if (entry->piece->document.running.count > LONGEST_DOUBTED)
        return refuse(exchange, TOO_LARGE, "the document is too long to check here: use suppleo score");
    Doubting doubting = {exchange, &entry->piece->document, json_array()};
    Error error;
    bool ok = require_done(exchange, find_doubts(&exchange->bench->engine, &doubting, &error), &error) &&
              answer_json(exchange, json_incref(doubting.words));
    json_decref(doubting.words);
    return ok;
}
