// One gap that is to be restored.
#pragma once

#include "host/documents/document.h"
#include "host/restoring/readings.h"

typedef struct {
    const Document *document;
    const Lacuna *lacuna;
    size_t hidden; // bytes of intact running text that are taken as lost, from the lacuna's `at`; or 0
    const Readings *given; // optional: ranked together with those that are found
    bool alone;            // not solved together with its neighbours
    const char *letters;   // optional, and then it is alone: what can still be made out; see letters.h
} Task;

typedef ARRAY(Task) Tasks;

// One for each of its lacunae.
static inline void tasks_add(Tasks *tasks, const Document *document) {
    for (size_t i = 0; i < document->lacunae.count; i++)
        ARRAY_PUSH(tasks, (Task){document, &document->lacunae.items[i]});
}

// Where the text after a task's gap begins.
static inline size_t task_end(Task task) {
    return task.lacuna->at + (task.hidden ? task.hidden : 1);
}
