#include "host/restoring/neighbours.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/models/encoding.h"
#include "host/restoring/lengths.h"

#include <string.h>

static GapPart part_of(const Lacuna *lacuna, int max_length) {
    GapPart part = {lacuna->length};
    length_character_bounds(lacuna->length, max_length, &part.least, &part.most);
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
        last.may_run_on = tasks[next].lacuna->starts_line && tasks[next].lacuna->at == begin + 1;
        layouts *= (part.most - part.least + 1) * (1 + last.may_run_on);
        if (!spell_bridge(model, tasks[next].document->running.items + begin, tasks[next].lacuna->at - begin,
                          &last) ||
            total.most + last.bridge_size + part.most > MAX_PATTERN ||
            (model->network.config.family == FAMILY_AENEAS && layouts > MAX_LAYOUTS))
            break;
        joint->parts[joint->count - 1] = last;
        joint->parts[joint->count++] = part;
        total = (Length){LENGTH_RANGE, total.least + (last.may_run_on ? 0 : last.bridge_size) + part.least,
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
            if (index % 2 ? part->may_run_on : i >= part->least)
                constraint->optional[place / 32] |= 1U << place % 32;
        }
    }
}

int joint_gap_layout(const JointGap *joint, int64_t number, PartLayout *layout) {
    int total = 0;
    for (size_t m = 0; m < joint->count; m++) {
        const GapPart *part = &joint->parts[m];
        layout[m] =
            (PartLayout){part->least + (int)(number % (part->most - part->least + 1)), part->bridge_size};
        number /= part->most - part->least + 1;
        if (part->may_run_on && number % 2) layout[m].bridge = 0;
        number /= 1 + part->may_run_on;
        total += layout[m].lost + layout[m].bridge;
    }
    return number ? 0 : total;
}

// One way to cut a reading of the whole.
typedef struct {
    TextRange pieces[MOST_NEIGHBOURS];
    bool runs_on[MOST_NEIGHBOURS];
    double preference;
} Cut;

static bool cut_whole(const JointGap *joint, const Reading *whole, const PartLayout *layout, Cut *cut) {
    size_t at = 0;
    cut->preference = 0;
    for (size_t m = 0; m < joint->count; m++) {
        const GapPart *part = &joint->parts[m];
        TextRange *piece = &cut->pieces[m];
        piece->begin = at;
        for (int i = 0; i < layout[m].lost; i++) utf8_next(whole->text, whole->size, &at);
        piece->end = at;
        for (int i = 0; i < layout[m].bridge; i++)
            if (utf8_next(whole->text, whole->size, &at) != part->bridge[i]) return false;
        cut->runs_on[m] = layout[m].bridge < part->bridge_size;
        const char *text = whole->text + piece->begin;
        if ((cut->runs_on[m] && (whole->text[at] == ' ' || whole->text[at - 1] == ' ')) ||
            !length_admits(part->length, text, piece->end - piece->begin))
            return false;
        cut->preference += length_preference_for(part->length, text, piece->end - piece->begin);
    }
    return true;
}

static void add_pieces(const JointGap *joint, const Reading *whole, const Cut *cut, Readings *divided) {
    double score = whole->score + cut->preference;
    for (size_t m = 0; m < joint->count; m++) {
        Reading *piece = readings_add(&divided[m], whole->text + cut->pieces[m].begin,
                                      cut->pieces[m].end - cut->pieces[m].begin);
        if (!piece) continue;
        if (score > piece->score) piece->runs_on = cut->runs_on[m];
        piece->score = fmax(piece->score, score) + log1p(exp(-fabs(piece->score - score)));
    }
}

// Each reading is cut in its likeliest way only, so that the gaps' first readings fit together.
bool joint_gap_divide(const JointGap *joint, const Readings *wholes, Readings *divided) {
    enum { MOST_WHOLES = 2 * MAX_BEAM };
    PartLayout layout[MAX_PARTS];
    int characters[MOST_WHOLES], count = (int)min_size(wholes->count, MOST_WHOLES);
    Cut *cuts = calloc((size_t)count + 1, sizeof *cuts), cut;
    if (!cuts) return false;
    for (int i = 0; i < count; i++) {
        characters[i] = (int)utf8_count(wholes->items[i].text, wholes->items[i].size);
        cuts[i].preference = -INFINITY;
    }
    for (int number = 0, total; (total = joint_gap_layout(joint, number, layout)); number++)
        for (int i = 0; i < count; i++)
            if (characters[i] == total && cut_whole(joint, &wholes->items[i], layout, &cut) &&
                cut.preference > cuts[i].preference)
                cuts[i] = cut;
    for (size_t m = 0; m < joint->count; m++) readings_clear(&divided[m]);
    for (int i = 0; i < count; i++)
        if (cuts[i].preference > -INFINITY) add_pieces(joint, &wholes->items[i], &cuts[i], divided);
    free(cuts);
    for (size_t m = 0; m < joint->count; m++) {
        if (divided[m].failed || !readings_sort(&divided[m])) return false;
        divided[m].fluency = wholes->fluency;
        readings_share(&divided[m]);
    }
    return true;
}
