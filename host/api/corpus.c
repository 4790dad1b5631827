#include "host/api/handles.h"
#include "host/corpus/concordance.h"
#include "host/corpus/index_file.h"

suppleo_status suppleo_corpus_index(const char *path, const suppleo_input_options *options,
                                    const char *output, suppleo_error *error) {
    Error cause;
    suppleo_input_options input;
    if (!read_input_options(options, &input, &cause)) return report_status(SUPPLEO_INVALID, &cause, error);
    Index index;
    bool ok = index_create(&index, path, &input, output, &cause);
    index_free(&index);
    return report_outcome(ok, &cause, error);
}

suppleo_status suppleo_corpus_search(const suppleo_search_options *options, size_t *count,
                                     suppleo_error *error) {
    Error cause;
    suppleo_search_options given;
    suppleo_input_options input;
    *count = 0;
    if (!read_sized(&given, sizeof given, options, &cause) ||
        !read_input_options(given.input, &input, &cause) ||
        !((given.corpus && given.pattern && given.report) ||
          FAIL(&cause, "a search needs a corpus, a pattern and a function to report to")) ||
        !concordance_check(given.pattern, given.any_spelling ? FOLDED : EXACT, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    Index index;
    Matches matches = {0};
    Quotation quotation = {0};
    bool going = true, ok = index_read(&index, given.corpus, &input, &cause) &&
                            concordance_search(&index, given.pattern, given.any_spelling ? FOLDED : EXACT,
                                               &matches, &cause);
    for (size_t i = 0; ok && going && i < matches.count; i++) {
        ok = quotation_set(&quotation, &index, matches.items[i]) || FAIL_MEMORY(&cause);
        going = ok && given.report((suppleo_parallel[]){quotation_parallel(&quotation)}, given.user);
    }
    *count = matches.count;
    quotation_free(&quotation);
    free(matches.items);
    index_free(&index);
    return report_status(!ok ? SUPPLEO_FAILED : going ? SUPPLEO_OK : SUPPLEO_STOPPED, &cause, error);
}
