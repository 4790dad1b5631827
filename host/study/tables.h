// The tables of a study's results. Lack of memory shows in their cells.
#pragma once

#include "host/study/findings.h"

Table tabulate_overall(const Findings *findings);
Table tabulate_pools(const Findings *findings);
Table tabulate_sections(const Findings *findings);
Table tabulate_lengths(const Findings *findings);
Table tabulate_systems(const Study *study);
Table tabulate_comparisons(const Findings *findings);
Table tabulate_calibration(const Findings *findings);
Table tabulate_costs(const Findings *findings);

// Over all its runs.
Tally finding_tally(const Finding *finding);
