#include "tests/support/restoring.h"

#include "base/utf8.h"
#include "host/restoring/lengths.h"

bool restore_text(Restored *restored, const char *model_folder, Backend *backend, const char *text,
                  RestoreOptions options) {
    Restorer restorer;
    Tasks tasks = {0};
    assert_ok(document_parse(&restored->document, "id", text, strlen(text), &last_error));
    assert_ok(restorer_open(&restorer, model_folder, NULL, backend, &last_error));
    tasks_add(&tasks, &restored->document);
    restored->readings = calloc(tasks.count + 1, sizeof *restored->readings);
    require(!tasks.failed && restored->readings);
    Job job = {.tasks = tasks.items, .count = tasks.count, .options = options, .models_only = true};
    bool ok =
        restorer_run(&restorer, &job, &last_error) && restorer_work(&restorer, &restored->work, &last_error);
    for (size_t i = 0; ok && i < tasks.count; i++) readings_merge(&restored->readings[i], &job.readings[i]);
    job_finish(&job);
    free(tasks.items);
    restorer_close(&restorer);
    return ok;
}

void restored_free(Restored *restored) {
    for (size_t i = 0; i < restored->document.lacunae.count; i++) {
        readings_clear(&restored->readings[i]);
        free(restored->readings[i].items);
    }
    free(restored->readings);
    document_free(&restored->document);
}

void assert_same_readings(const Restored *found, const Restored *wanted, size_t top, double tolerance) {
    for (size_t lacuna = 0; lacuna < wanted->document.lacunae.count; lacuna++) {
        const Readings *ours = &found->readings[lacuna], *theirs = &wanted->readings[lacuna];
        require(theirs->count && ours->count >= min_size(top, theirs->count));
        for (size_t rank = 0; rank < min_size(top, theirs->count); rank++) {
            size_t at = 0;
            while (strcmp(ours->items[at].text, theirs->items[rank].text) != 0) require(++at < ours->count);
            assert_near(ours->items[at].score, theirs->items[rank].score, tolerance);
            assert_near(ours->items[rank].score, theirs->items[rank].score, tolerance);
        }
    }
}

size_t assert_well_formed(const Restored *restored, int max_length) {
    size_t answered = 0;
    for (size_t i = 0; i < restored->document.lacunae.count; i++) {
        const Readings *readings = &restored->readings[i];
        int least, most;
        length_bounds(restored->document.lacunae.items[i].length, max_length, &least, &most);
        double total = 0;
        answered += readings->count > 0;
        for (size_t r = 0; r < readings->count; r++) {
            const Reading *reading = &readings->items[r];
            assert_in_range(utf8_count(reading->text, reading->size), least, most);
            require(utf8_valid_size(reading->text, reading->size) == reading->size &&
                    !strpbrk(reading->text, "[]\n"));
            for (size_t earlier = 0; earlier < r; earlier++)
                require(strcmp(readings->items[earlier].text, reading->text) != 0 &&
                        readings->items[earlier].probability >= reading->probability);
            total += reading->probability;
        }
        require(total <= 1 && (total > 0.999 || readings->count <= 1)); // a mere guess has none
    }
    return answered;
}
