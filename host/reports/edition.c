#include "host/reports/edition.h"

#include "host/reports/escape.h"
#include "host/reports/filling.h"

static bool choose(Filling *filling, Report *report, size_t index) {
    if (!filling_choose(filling, report, index)) return false;
    if (!report->piece->document.lacunae.items[index].whole_lines || filling->ranking->authorship)
        return true;
    report->outcome.left_open |= OPEN_FOR_LINES;
    return false;
}

static void count(Report *report, const Filling *filling) {
    const Ranking *ranking = filling->ranking;
    report->outcome.filled++;
    report->outcome.guesses +=
        !ranking->authorship && !filling->is_partial && ranking->items->probability < GUESS_PROBABILITY;
}

// Returns why it cannot be done, or 0.
static unsigned fill(Rewrite *rewrite, const Lacuna *lacuna, const Filling *filling) {
    const Piece *piece = rewrite->piece;
    const Origin *origin = &piece->document.origins.items[document_origin(&piece->document, lacuna->begin)];
    bool is_tei = piece->format == INPUT_TEI, is_element = origin->kind == ORIGIN_ELEMENT;
    bool lacks_block = origin->bars & BARS_TEXT && !(origin->bars >> BLOCK_SHIFT);
    bool lacks_record = origin->bars & BARS_SUPPLIED && (origin->bars & BARS_NOTE || filling->is_partial);
    if (is_tei && is_element && (lacks_block || lacks_record)) return OPEN_FOR_MARKUP;
    Text text = {0};
    if (is_tei)
        filling_mark_up(filling, piece, lacuna, origin, &text);
    else
        filling_type(filling, &piece->document, lacuna, &text);
    TextRange mark = {lacuna->begin, lacuna->end};
    unsigned obstacle = text.failed || !text.items ? 0
                        : is_tei                   ? rewrite_replace(rewrite, mark, text.items, 0)
                                                   : rewrite_type(rewrite, mark, text.items);
    rewrite->insertions.failed |= text.failed;
    free(text.items);
    return obstacle;
}

static void annotate(Rewrite *rewrite, const Lacuna *lacuna, const char *note) {
    const Document *document = &rewrite->piece->document;
    if (document->origins.items[document_origin(document, lacuna->end - 1)].bars & BARS_NOTE) return;
    Text markup = {0};
    note_mark_up(rewrite->piece, note, &markup);
    if (!markup.failed) rewrite_add(rewrite, lacuna->end, markup.items);
    rewrite->insertions.failed |= markup.failed;
    free(markup.items);
}

static bool put_own_format(Report *report, Error *error) {
    const Piece *piece = report->piece;
    Rewrite rewrite = {piece};
    for (size_t i = 0; i < piece->document.lacunae.count; i++) {
        const Lacuna *lacuna = &piece->document.lacunae.items[i];
        Filling filling;
        if (choose(&filling, report, i)) {
            unsigned obstacle = fill(&rewrite, lacuna, &filling);
            report->outcome.left_open |= obstacle;
            if (!obstacle) count(report, &filling);
            report->outcome.unwritten += obstacle && filling.ranking->authorship;
        }
        if (report->rankings[i].note && piece->format == INPUT_TEI)
            annotate(&rewrite, lacuna, report->rankings[i].note);
    }
    Text text = {0};
    rewrite_finish(&rewrite, &text);
    bool ok = file_writer_put(&report->file, piece, &text, report->stream, error);
    free(text.items);
    return ok;
}

bool edition_put_division(Report *report) {
    FILE *stream = report->stream;
    const Document *document = &report->piece->document;
    const Piece as_tei = {.document = *document, .format = INPUT_TEI};
    fputs("<div type=\"edition\" xml:space=\"preserve\" n=\"", stream);
    html_put(stream, document->id, strlen(document->id));
    fputs("\"><ab>", stream);
    size_t at = 0;
    Text markup = {0};
    for (size_t i = 0; i < document->lacunae.count; i++) {
        const Lacuna *lacuna = &document->lacunae.items[i];
        Filling filling;
        bool filled = choose(&filling, report, i);
        html_put(stream, document->text.items + at, (filled ? lacuna->begin : lacuna->end) - at);
        markup.count = 0;
        if (filled) {
            filling_mark_up(&filling, &as_tei, lacuna, NULL, &markup);
            count(report, &filling);
        }
        if (report->rankings[i].note) note_mark_up(&as_tei, report->rankings[i].note, &markup);
        if (markup.count) fwrite(markup.items, 1, markup.count, stream);
        at = lacuna->end;
    }
    html_put(stream, document->text.items + at, document->text.count - at);
    fputs("</ab></div>\n", stream);
    free(markup.items);
    return !markup.failed;
}

void edition_open_tei(FILE *stream, const ReportStyle *style) {
    fprintf(
        stream,
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
        "<TEI xmlns=\"http://www.tei-c.org/ns/1.0\">\n<teiHeader><fileDesc>\n"
        "<titleStmt><title>Suggested restorations</title>\n"
        "<respStmt xml:id=\"suppleo\"><resp>Readings suggested by a model</resp>"
        "<name>suppleo</name></respStmt>%s"
        "</titleStmt>\n<publicationStmt><p>Unpublished.</p></publicationStmt>\n"
        "<sourceDesc><p>Converted from a transcription.</p></sourceDesc>\n"
        "</fileDesc></teiHeader>\n<text><body>\n",
        style->reviewed
            ? "\n<respStmt xml:id=\"editor\"><resp>Readings decided</resp><name>The editor</name></respStmt>"
            : "");
}

void edition_close_tei(FILE *stream) {
    fputs("</body></text>\n</TEI>\n", stream);
}

bool edition_put(Report *report, Error *error) {
    const Piece *piece = report->piece;
    if (piece_is_refused_file(piece)) return true;
    if (report->style->format == REPORT_EDITION || piece->format == INPUT_TEI)
        return put_own_format(report, error);
    // A file that was not TEI becomes one, with a division for each document.
    if (piece->opens_file) edition_open_tei(report->stream, report->style);
    if (piece->result == READ_DOCUMENT && !edition_put_division(report)) return FAIL_MEMORY(error);
    if (piece->closes_file) edition_close_tei(report->stream);
    return true;
}
