#include "host/restoring/neighbours.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/models/encoding.h"
#include "host/restoring/lengths.h"

#include <string.h>

static GapPart part_of(const Lacuna *lacuna, int max_length) {
    GapPart part = {lacuna->length};
    length_bounds(lacuna->length, max_length, &part.least, &part.most);
    return part;
}

// Character by character, since a tokenizer would take the bridge for a word.
static bool spell_bridge(const Model *model, const char *text, size_t size, GapPart *part) {
    Text spelt = {0};
    for (size_t begin = 0, end = 0; begin < size; begin = end) {
        if (utf8_next(text, size, &end) == ' ')
            text_append(&spelt, " ", !spelt.count || spelt.items[spelt.count - 1] != ' ');
        else
            model_respell(model, text + begin, end - begin, &spelt);
    }
    size_t at = 0;
    for (part->bridge_size = 0; at < spelt.count && part->bridge_size < (int)COUNT_OF(part->bridge);)
        part->bridge[part->bridge_size++] = utf8_next(spelt.items, spelt.count, &at);
    free(spelt.items);
    return at == spelt.count && !spelt.failed;
}

bool gaps_are_near(Task first, Task second) {
    size_t begin = task_end(first), end = second.lacuna->at;
    const char *text = first.document->running.items;
    return first.document == second.document && !first.alone && !second.alone && end >= begin &&
           end - begin <= 4 * (size_t)LONGEST_BRIDGE &&
           utf8_count(text + begin, end - begin) <= LONGEST_BRIDGE &&
           !memchr(text + begin, LOST, end - begin);
}

size_t neighbours_count(const Task *tasks, size_t count) {
    size_t near = 1;
    while (near < min_size(count, MOST_NEIGHBOURS) && gaps_are_near(tasks[near - 1], tasks[near])) near++;
    return near;
}

// Aeneas searches each layout by itself, so it takes only a few.
void joint_gap_gather(JointGap *joint, const Model *model, const Task *tasks, size_t count, int max_length) {
    *joint = (JointGap){*tasks->lacuna, 1, {part_of(tasks->lacuna, max_length)}};
    Length total = {LENGTH_RANGE, joint->parts[0].least, joint->parts[0].most};
    int layouts = total.most - total.least + 1;
    for (size_t next = 1; next < count; next++) {
        GapPart last = joint->parts[joint->count - 1], part = part_of(tasks[next].lacuna, max_length);
        size_t begin = task_end(tasks[next - 1]);
        layouts *= part.most - part.least + 1;
        if (!spell_bridge(model, tasks[next].document->running.items + begin, tasks[next].lacuna->at - begin,
                          &last) ||
            total.most + last.bridge_size + part.most > MAX_PATTERN ||
            (model->network.config.family == FAMILY_AENEAS && layouts > MAX_LAYOUTS))
            break;
        joint->parts[joint->count - 1] = last;
        joint->parts[joint->count++] = part;
        total = (Length){LENGTH_RANGE, total.least + last.bridge_size + part.least,
                         total.most + last.bridge_size + part.most};
        joint->whole.length = total;
    }
}

// The byte of a character that a search meets first.
static uint8_t leading_byte(int32_t code, bool backward) {
    uint8_t bytes[4];
    utf8proc_ssize_t size = utf8proc_encode_char(code, bytes);
    return bytes[backward ? size - 1 : 0];
}

void joint_gap_constrain(const JointGap *joint, Constraint *constraint) {
    constraint->pattern_size = 0;
    constraint->optional[0] = constraint->optional[1] = 0;
    for (size_t turn = 0; turn < 2 * joint->count; turn++) {
        size_t index = constraint->backward ? 2 * joint->count - 1 - turn : turn;
        const GapPart *part = &joint->parts[index / 2];
        for (int i = 0; i < (index % 2 ? part->bridge_size : part->most); i++) {
            int place = constraint->pattern_size++;
            constraint->pattern[place] =
                index % 2 ? leading_byte(part->bridge[constraint->backward ? part->bridge_size - 1 - i : i],
                                         constraint->backward)
                          : 0;
            if (index % 2 == 0 && i >= part->least) constraint->optional[place / 32] |= 1U << place % 32;
        }
    }
}

int joint_gap_layout(const JointGap *joint, int64_t number, int *lengths) {
    int total = 0;
    for (size_t m = 0; m < joint->count; m++) {
        const GapPart *part = &joint->parts[m];
        lengths[m] = part->least + (int)(number % (part->most - part->least + 1));
        number /= part->most - part->least + 1;
        total += lengths[m] + part->bridge_size;
    }
    return number ? 0 : total;
}

static void add_parts(const JointGap *joint, const Reading *whole, const int *lengths, Readings *divided) {
    size_t begins[MAX_PARTS], ends[MAX_PARTS], at = 0;
    double score = whole->score;
    for (size_t m = 0; m < joint->count; m++) {
        const GapPart *part = &joint->parts[m];
        begins[m] = at;
        for (int i = 0; i < lengths[m]; i++) utf8_next(whole->text, whole->size, &at);
        ends[m] = at;
        for (int i = 0; i < part->bridge_size; i++)
            if (utf8_next(whole->text, whole->size, &at) != part->bridge[i]) return;
        score += length_preference(part->length, lengths[m]);
    }
    for (size_t m = 0; m < joint->count; m++) {
        Reading *piece = readings_add(&divided[m], whole->text + begins[m], ends[m] - begins[m]);
        if (piece) piece->score = fmax(piece->score, score) + log1p(exp(-fabs(piece->score - score)));
    }
}

bool joint_gap_divide(const JointGap *joint, const Readings *wholes, Readings *divided) {
    int lengths[MAX_PARTS], characters[2 * MAX_BEAM],
        count = (int)min_size(wholes->count, COUNT_OF(characters));
    for (size_t m = 0; m < joint->count; m++) readings_clear(&divided[m]);
    for (int i = 0; i < count; i++)
        characters[i] = (int)utf8_count(wholes->items[i].text, wholes->items[i].size);
    for (int number = 0, total; (total = joint_gap_layout(joint, number, lengths)); number++)
        for (int i = 0; i < count; i++)
            if (characters[i] == total) add_parts(joint, &wholes->items[i], lengths, divided);
    for (size_t m = 0; m < joint->count; m++) {
        if (divided[m].failed || !readings_sort(&divided[m])) return false;
        readings_share(&divided[m]);
    }
    return true;
}
