/* What the text reader leaves of a terminal's log, and the stream that it gives to JSON and XML. */
#include <stdio.h>
#include <stdlib.h>

#include "base/bits.h"
#include "formats/io/terminal.h"
#include "formats/io/text_document.h"
#include "support/harness.h"

#define BACK "\b\b\b\b\b\b\b\b\b"

static void open_text(struct text_reader *reader, const char *text, size_t size)
{
    struct source source = source_memory(text, size, "f");
    assert_ok(text_reader_open(reader, &source, NULL));
}

/* `expected` has each line as "number:text|", with its indentation. */
static void assert_lines(const char *text, size_t size, const char *expected)
{
    char found[256] = "";
    struct text_reader reader;
    open_text(&reader, text, size);
    for (size_t length = 0;; length = strlen(found)) {
        assert_ok(text_reader_next(&reader, NULL));
        if (!reader.text)
            break;
        snprintf(found + length, sizeof found - length, "%d:%s|", (int)reader.line,
                 reader.line_start);
    }
    text_reader_close(&reader);
    assert_string_equal(found, expected);
}

static void pagers_leave_no_trace(void **state)
{
    (void)state;
    static const char *const logs[] = {
        "a\r\n --More-- " BACK "        " BACK " b\r\nc",
        "a\n --More--          b\nc",
        "a\r\n\033[7m--More--\033[m\r\033[K b\r\nc",
        "a\n\033[7m--More--(45%)\033[27m\r\033[K b\nc",
        "a\r\n<--- More --->\r              \r b\r\nc",
        "a\n---(more 45%)---\r                    \r b\nc",
        "a\n---(more)---\r \r b\nc",
        "a\n  ---- More ----\033[16D                \033[16D b\nc",
        "a\n:\033[K\r\033[K b\nc\n\033[7m(END)\033[27m\033[K",
        "a\r\r\n b\r\r\nc\r\r\n",
        "\033[1;31ma\033(B\033[m\a\n \xc3\xa9\bx\b \bb\n\033]0;title\033\\c",
    };
    for (size_t i = 0; i < COUNT_OF(logs); i++)
        assert_lines(logs[i], strlen(logs[i]), "1:a|2: b|3:c|");
    assert_lines("a\r\0b", 4, "1:a|2:b|");
    assert_lines("a\r\rb\n --More--\r\nc", 17, "1:a|3:b|5:c|");
}

static void prompts_are_passed_over(void **state)
{
    (void)state;
    static const char *const prompts[] = {
        "edge-1#show ip cef",
        "edge#",
        "edge> enable",
        "RP/0/RP0/CPU0:edge#sh run",
        "me@edge> show route | no-more",
        "me@edge:~/my files$ ip -json route",
        "[root@edge ~]# iptables-save",
        "$ ovs-ofctl dump-flows br0",
        "{master:0}",
        "=~=~=~=~=~= PuTTY log 2024.01.01 =~=~=~=",
    };
    for (size_t i = 0; i < COUNT_OF(prompts); i++)
        assert_lines(prompts[i], strlen(prompts[i]), "");

    struct prompt prompt;
    assert_true(terminal_find_prompt("me@edge> show route", &prompt));
    assert_int_equal(prompt.host_length, 4);
    assert_memory_equal(prompt.host, "edge", 4);
    assert_string_equal(prompt.command, "show route");
}

static void text_that_only_looks_like_a_prompt_stays(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"tcp#web", "1:tcp|"},
        {"ip,tp_dst=80#web", "1:ip,tp_dst=80|"},
        {"actions=load:1->reg0", "1:actions=load:1->reg0|"},
        {"route 0.0.0.0/0 lan@core > x", "1:route 0.0.0.0/0 lan@core > x|"},
        {"<a>b</a>", "1:<a>b</a>|"},
        {"-A INPUT -j more", "1:-A INPUT -j more|"},
        {"edge(config-ext-nacl)#permit ip any any", "1:permit ip any any|"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_lines(cases[i][0], strlen(cases[i][0]), cases[i][1]);
}

static void a_document_keeps_its_hashes_and_line_numbers(void **state)
{
    (void)state;
    const char text[] = "$ nft -j list ruleset\r\n{\"a\": \"#1 \xe9\",\r\n\r\n\"#b\": 2}\r\n$ ";
    struct text_reader reader;
    open_text(&reader, text, strlen(text));
    assert_ok(text_reader_next(&reader, NULL));
    struct text_document document = text_document_start(&reader);
    char found[64] = "";
    for (size_t done = 0, size; (size = text_document_read(found + done, 3, &document));)
        done += size;
    assert_ok(text_document_status(&document, NULL));
    assert_string_equal(found, "\n{\"a\": \"#1 \xc3\xa9\",\n\n\"#b\": 2}");
    text_reader_close(&reader);
}

static void a_document_may_have_long_lines(void **state)
{
    (void)state;
    enum { SIZE = 2 * MAX_LINE_LENGTH };
    char *text = malloc(SIZE + SIZE);
    assert_non_null(text);
    memset(text, '[', SIZE);
    memset(text + SIZE, ',', SIZE);
    text[SIZE] = '\n';
    struct text_reader reader;
    open_text(&reader, text, SIZE + SIZE);
    assert_ok(text_reader_next(&reader, NULL));
    assert_int_equal(strlen(reader.text), SIZE);
    text_document_start(&reader);
    assert_ok(text_reader_next(&reader, NULL));
    assert_int_equal(strlen(reader.text), SIZE - 1);
    text_reader_close(&reader);
    free(text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pagers_leave_no_trace),
        cmocka_unit_test(prompts_are_passed_over),
        cmocka_unit_test(text_that_only_looks_like_a_prompt_stays),
        cmocka_unit_test(a_document_keeps_its_hashes_and_line_numbers),
        cmocka_unit_test(a_document_may_have_long_lines),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
