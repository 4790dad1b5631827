#include "host/documents/formats.h"

#include "base/files.h"
#include "host/documents/package.h"
#include "host/documents/table_layout.h"

const FormatReader INPUT_FORMATS[INPUT_FORMAT_COUNT] = {
    [INPUT_TEXT] = {"text", "", .next = plain_text_next},
    [INPUT_JSON_LINES] = {"jsonl", ".jsonl .ndjson .json ", .next = json_next, .prepare = json_prepare,
                          .escaping = ESCAPE_JSON, .by_records = true},
    [INPUT_TABLE] = {"csv", ".csv .tsv .tab ", .next = table_next, .prepare = table_prepare,
                     .by_records = true},
    [INPUT_WORD] = {"docx", ".docx ", .part = "_rels/.rels", .next = word_next, .escaping = ESCAPE_XML},
    [INPUT_TEI] = {"tei", ".xml .tei .cei ", .next = tei_next, .escaping = ESCAPE_XML},
    [INPUT_PAGE] = {"page", "", .root = "PcGts", .next = page_next, .escaping = ESCAPE_XML},
    [INPUT_ALTO] = {"alto", ".alto ", .root = "alto", .next = alto_next, .escaping = ESCAPE_XML},
    [INPUT_SHEET] = {"xlsx", ".xlsx .xlsm ", .part = "xl/workbook.xml", .next = sheet_next,
                     .escaping = ESCAPE_XML},
    [INPUT_OPEN_DOCUMENT] = {"odt", ".odt ", .part = "content.xml", .next = open_document_next,
                             .escaping = ESCAPE_XML},
    [INPUT_HTML] = {"html", ".html .htm .xhtml ", .root = "html", .next = html_next, .escaping = ESCAPE_XML},
};

static bool starts_with(const Text *bytes, const char *signature) {
    return bytes->count >= strlen(signature) && memcmp(bytes->items, signature, strlen(signature)) == 0;
}

static bool check_signature(const Text *bytes, Error *error) {
    static const char *const UNREAD[][2] = {
        {"\xd0\xcf\x11\xe0",
         "an old or encrypted Office file is not read: save it as .docx or .xlsx, with no password"},
        {"%PDF-", "PDF is not read: copy its text into a text file"},
        {"{\\rtf", "RTF is not read: save it as .docx or plain text"},
        {"\x1f\x8b", "a compressed file is not read: unpack it, or pipe it through zcat"},
    };
    for (size_t i = 0; i < COUNT_OF(UNREAD); i++)
        if (starts_with(bytes, UNREAD[i][0])) return FAIL(error, "%s", UNREAD[i][1]);
    return true;
}

static InputFormat format_of_extension(const char *name) {
    for (InputFormat format = INPUT_TEXT; format < INPUT_FORMAT_COUNT; format++)
        for (const char *next = INPUT_FORMATS[format].extensions; *next; next = strchr(next, ' ') + 1) {
            char extension[16];
            snprintf(extension, sizeof extension, "%.*s", (int)strcspn(next, " "), next);
            if (path_has_extension(name, extension)) return format;
        }
    return INPUT_UNSAID;
}

// An edition may well start with an editor's <addition>.
static bool starts_markup(TextCursor start) {
    return cursor_take_word(&start, WORDS("<?xml", "<!DOCTYPE", "<!--", "<TEI", "<teiCorpus", "<cei",
                                          "<atom:entry", "<html", "<PcGts", "<alto ", "<alto>")) ||
           cursor_take(&start, "<div ");
}

// By the first element, or the document type, without its prefix.
static InputFormat format_of_root(TextCursor xml, InputFormat by_name) {
    while (cursor_skip(&xml, " \t\r\n"), cursor_take(&xml, "<?") || cursor_take(&xml, "<!--")) {
        const char *ending = xml.text[xml.at - 1] == '?' ? "?>" : "-->";
        const char *end = memmem(xml.text + xml.at, xml.end - xml.at, ending, strlen(ending));
        xml.at = end ? (size_t)(end - xml.text) + strlen(ending) : xml.end;
    }
    if (!cursor_take(&xml, "<!DOCTYPE ")) cursor_take(&xml, "<");
    TextCursor local = xml;
    if (cursor_skip_letters(&local) && cursor_take(&local, ":")) xml = local;
    for (InputFormat format = INPUT_TEXT; format < INPUT_FORMAT_COUNT; format++)
        if (INPUT_FORMATS[format].root && cursor_take_word(&xml, WORDS(INPUT_FORMATS[format].root)))
            return format;
    return by_name == INPUT_HTML ? by_name : INPUT_TEI;
}

static InputFormat format_of_text(InputFile *file, InputFormat by_name) {
    TextCursor start = input_peek_start(file);
    const char *first = start.text + start.at;
    if (starts_json_object(first + (*first == '['))) return INPUT_JSON_LINES;
    if (start.at == start.end && start.end < LOOK_AHEAD) return INPUT_TEXT;
    if (INPUT_FORMATS[by_name].escaping == ESCAPE_XML || starts_markup(start))
        return format_of_root(start, by_name);
    if (by_name) return by_name;
    return table_is_evident(start.text, start.end, file->settings->text_column) ? INPUT_TABLE : INPUT_TEXT;
}

// A workbook has Word's part too, and comes later in the table.
static InputFormat format_of_package(InputFile *file, InputFormat by_name) {
    stream_read_raw(&file->stream, MAX_PACKAGE_SIZE);
    for (InputFormat format = INPUT_FORMAT_COUNT - 1; format; format--)
        if (INPUT_FORMATS[format].part && package_has(&file->stream.raw, INPUT_FORMATS[format].part))
            return format;
    return INPUT_FORMATS[by_name].part ? by_name : INPUT_WORD;
}

bool input_detect(InputFile *file, Error *error) {
    const Text *raw = &file->stream.raw;
    file->format = file->settings->format;
    if (file->format != INPUT_TEXT && !check_signature(raw, error)) return false;
    InputFormat by_name = format_of_extension(file->name);
    if (!file->format)
        file->format = starts_with(raw, "PK\3\4") || INPUT_FORMATS[by_name].part
                           ? format_of_package(file, by_name)
                           : format_of_text(file, by_name);
    return !INPUT_FORMATS[file->format].prepare || INPUT_FORMATS[file->format].prepare(file, error);
}
