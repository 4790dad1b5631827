#include "host/study/checking.h"

#include "host/documents/formats.h"
#include "host/documents/grammars.h"
#include "host/reports/result_line.h"
#include "host/reports/terminal.h"
#include "host/study/marking.h"

enum { USUALLY_SHOWN = 20 };

enum { WHOLE_LINES = LENGTH_UNKNOWN + 1, RESTORED, NOT_RESTORED, LOSS_KINDS };

static const char *const LOSS_NAMES[LOSS_KINDS][2] = {
    {"exact", "of exact length"},
    {"range", "with a range of lengths"},
    {"about", "of approximate length"},
    {"unknown", "of unknown length"},
    {"whole_lines", "of whole lines"},
    {"restorations", "restorations by the editor"},
    {"not_restored", "other losses, which are not restored"}};

static const char *const NOTICE_NAMES[][2] = {[NOTE_GUESS] = {"guessed", "Guessed"},
                                              [NOTE_UNKNOWN] = {"not_understood", "Not understood"},
                                              [NOTE_LEFT_OUT] = {"left_out", "Left out"}};

typedef struct {
    bool as_json;
    Reader reader;
    size_t documents, dated, refused, characters, shown, most_shown;
    size_t losses[LOSS_KINDS];
    Marked marked;
    FILE *stream;
} Check;

static void count_losses(const Document *document, size_t *losses) {
    for (size_t i = 0; i < document->lacunae.count; i++)
        losses[document->lacunae.items[i].whole_lines ? WHOLE_LINES
                                                      : document->lacunae.items[i].length.kind]++;
    for (size_t at = 0; at < document->running.count; at++)
        losses[NOT_RESTORED] += document->running.items[at] == LOST;
    losses[NOT_RESTORED] -= document->lacunae.count;
    losses[RESTORED] += document->restorations.count;
}

static json_t *losses_json(const size_t *losses) {
    json_t *object = json_object();
    for (int i = 0; i < LOSS_KINDS; i++)
        object = result_line_set(object, LOSS_NAMES[i][0], json_integer((json_int_t)losses[i]));
    return object;
}

static void put_line(FILE *stream, const char *before, const char *text) {
    fputs(before, stream);
    terminal_put(stream, text, strlen(text));
}

static bool show_document(Check *check, const Piece *piece) {
    const Document *document = &piece->document;
    const char *format = INPUT_FORMATS[piece->format].name, *notation = GRAMMARS[document->notation].name,
               *counting = document->counting == COUNT_LETTERS ? "letters" : "characters";
    if (!mark_text(document, (TextRange){0, document->running.count}, NULL, 0, &check->marked)) return false;
    size_t losses[LOSS_KINDS] = {0};
    count_losses(document, losses);
    if (check->as_json)
        return result_line_write(json_pack("{so so so* ss ss ss so ss}", "document",
                                           lenient_string(document->id), "file",
                                           lenient_string(document->file), "date",
                                           document->date ? lenient_string(document->date) : NULL, "format",
                                           format, "notation", notation, "counting", counting, "losses",
                                           losses_json(losses), "text", check->marked.text.items),
                                 check->stream);
    put_line(check->stream, "", document->id);
    fprintf(check->stream, ": %s, %s, %zu %s counted in %s", format, notation, document->lacunae.count,
            document->lacunae.count == 1 ? "lacuna" : "lacunae", counting);
    if (document->date) put_line(check->stream, ", dated ", document->date);
    put_line(check->stream, "\n    ", check->marked.text.items);
    fputs("\n\n", check->stream);
    return true;
}

static bool summarise_as_json(const Check *check) {
    json_t *line = json_pack("{sI sI sI sI so}", "documents", (json_int_t)check->documents, "dated",
                             (json_int_t)check->dated, "refused", (json_int_t)check->refused, "characters",
                             (json_int_t)check->characters, "losses", losses_json(check->losses));
    for (NoteKind kind = NOTE_GUESS; kind <= NOTE_LEFT_OUT; kind++) {
        json_t *list = json_array();
        for (size_t i = 0; i < check->reader.notices.list.count; i++) {
            const Notice *notice = &check->reader.notices.list.items[i];
            if (notice->kind == kind)
                json_array_append_new(list, json_pack("{so sI}", "first", lenient_string(notice->message),
                                                      "count", (json_int_t)notice->count));
        }
        line = result_line_set(line, NOTICE_NAMES[kind][0], list);
    }
    return result_line_write(line, check->stream);
}

static void summarise(const Check *check) {
    FILE *stream = check->stream;
    if (check->shown && check->shown < check->documents)
        fprintf(stream, "The texts of the first %zu are shown; --show N shows more.\n\n", check->shown);
    fprintf(stream, "%zu %s, %zu dated, with %zu characters; %zu refused\n", check->documents,
            check->documents == 1 ? "document" : "documents", check->dated, check->characters,
            check->refused);
    for (int i = 0; i < LOSS_KINDS; i++)
        fprintf(stream, "%8zu %s%s\n", check->losses[i],
                i >= RESTORED           ? ""
                : check->losses[i] == 1 ? "lacuna "
                                        : "lacunae ",
                LOSS_NAMES[i][1]);
    for (NoteKind kind = NOTE_GUESS; kind <= NOTE_LEFT_OUT; kind++)
        for (size_t i = 0, listed = 0; i < check->reader.notices.list.count; i++) {
            const Notice *notice = &check->reader.notices.list.items[i];
            if (notice->kind != kind) continue;
            if (!listed++)
                fprintf(stream, "\n%s, with the count and the first place:\n", NOTICE_NAMES[kind][1]);
            fprintf(stream, "%8zu", notice->count);
            put_line(stream, " ", notice->message);
            fputc('\n', stream);
        }
}

// Writes what the next piece gives, or the summary after the last. Returns false for lack of memory.
static bool check_next(Check *check, bool *done) {
    const ReadSettings *settings = &check->reader.settings;
    Piece piece;
    Error refusal;
    ReadResult result = reader_next_piece(&check->reader, &piece, &refusal);
    if (result == READ_REFUSED) settings->notify(refusal.message, true, settings->user);
    check->refused += result == READ_REFUSED;
    reader_tell(&check->reader, &piece);
    bool ok = true;
    if (result == READ_DOCUMENT) {
        check->documents++;
        check->dated += piece.document.date != NULL;
        check->characters += utf8_count(piece.document.running.items, piece.document.running.count);
        count_losses(&piece.document, check->losses);
        if (check->shown < check->most_shown) ok = show_document(check, &piece);
        check->shown += check->shown < check->most_shown;
    }
    piece_free(&piece);
    *done = result == READ_END;
    if (*done && check->as_json) return summarise_as_json(check);
    if (*done) summarise(check);
    return ok;
}

static void keep_quiet(const char *message, bool refused, void *user) {}

suppleo_status check_documents(const suppleo_check_options *options, Error *error) {
    int format = 0;
    if (options->format && !choice_read("--format", options->format, WORDS("text", "jsonl"), &format, error))
        return SUPPLEO_INVALID;
    Check check = {format, .most_shown = options->shown < 0 ? 0
                                         : options->shown   ? (size_t)options->shown
                                         : format           ? SIZE_MAX
                                                            : USUALLY_SHOWN};
    suppleo_input_options input = *options->input;
    if (!input.notify) input.notify = keep_quiet;
    bool ok = reader_init(&check.reader, &input, error), going = true;
    check.reader.keeps_notices = true;
    for (size_t i = 0; ok && i < options->path_count; i++)
        ok = reader_add(&check.reader, options->paths[i], error);
    for (bool done = false; ok && going && !done;) {
        char *bytes = NULL;
        size_t size = 0;
        check.stream = open_memstream(&bytes, &size);
        ok = check.stream && check_next(&check, &done);
        ok = (check.stream && fclose(check.stream) == 0 && ok) || FAIL_MEMORY(error);
        going = !ok || !size || options->write(bytes, size, options->user);
        free(bytes);
    }
    reader_close(&check.reader);
    marked_free(&check.marked);
    return !ok ? SUPPLEO_FAILED : going ? SUPPLEO_OK : SUPPLEO_STOPPED;
}
