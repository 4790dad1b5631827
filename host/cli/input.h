// The options of every command that reads documents.
#pragma once

#include "include/suppleo.h"

// For a suppleo_input_options.
// clang-format off
#define INPUT_OPTIONS(input)                                                                                 \
    {"--input-format", "NAME", "text, jsonl, csv, xlsx, docx, odt, html, tei, page or alto (default: detected)",               \
     .text = &(input).format},                                                                               \
    {"--encoding", "NAME", "such as windows-1252 or mac-roman (default: by content)",                        \
     .text = &(input).encoding},                                                                             \
    {"--text-column", "NAME", "the heading, column number or JSON key of the text (default text)",           \
     .text = &(input).text_column},                                                                          \
    {"--notation", "NAME", "leiden, leiden-plus, clauss-slaby, edr, papyri, aeneas or plain (default: detected)", \
     .text = &(input).notation},                                                                             \
    {"--count", "WHAT", "a length counts characters, or only letters (default: by notation)",                \
     .text = &(input).count},                                                                                \
    {"--dots", "HOW", "[...] and […] are a count of letters, or any number", .text = &(input).dots},         \
    {"--bare-dots", "HOW", ".... outside brackets is lost (default in TEI) or text",                         \
     .text = &(input).bare_dots},                                                                            \
    {"--numbers", "HOW", "[3] is a footnote (default) or three letters", .text = &(input).numbers}
// clang-format on
