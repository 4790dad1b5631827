// Lacunae a few characters apart are one gap with some known characters inside it. A reading of the whole is
// cut into one for each, so that each is weighed with what its neighbours may be.
#pragma once

#include "host/models/model.h"
#include "host/restoring/task.h"

enum { MOST_NEIGHBOURS = 4, LONGEST_BRIDGE = 3, MAX_LAYOUTS = 24 };
enum { MAX_PARTS = 40 }; // known letters may cut one lacuna into many

typedef struct {
    Length length;
    int least, most;
    int32_t bridge[2 * LONGEST_BRIDGE]; // the characters after it, as the model spells them
    int bridge_size;
    bool may_run_on; // the bridge is a line's end, which may fall within a word
} GapPart;

typedef struct {
    Lacuna whole;
    size_t count;
    GapPart parts[MAX_PARTS];
} JointGap;

// How many tasks, from the first, are near enough to be solved together: from 1 to MOST_NEIGHBOURS. A longer
// chain is cut into such runs from its start, and a batch never ends within one.
size_t neighbours_count(const Task *tasks, size_t count);

// Joins as many tasks of such a run, from the first, as the model can take: perhaps only one.
void joint_gap_gather(JointGap *joint, const Model *model, const Task *tasks, size_t count, int max_length);

// Whether so little lies between two tasks that they may be solved together.
bool gaps_are_near(Task first, Task second);

// Adds the known characters to a constraint on the whole.
void joint_gap_constrain(const JointGap *joint, Constraint *constraint);

// In characters.
typedef struct {
    int lost, bridge;
} PartLayout;

// The parts' lengths in one of the ways to lay them out, counted from 0. Returns their total, or 0 past the
// last way.
int joint_gap_layout(const JointGap *joint, int64_t number, PartLayout *layout);

// Overwrites `divided`, one for each part, with ranked readings. Fails only for lack of memory.
bool joint_gap_divide(const JointGap *joint, const Readings *wholes, Readings *divided);
