#include "common/file/text.h"
#include "common/memory.h"
#include "tests/unit/unit.h"

TEST(only_well_formed_utf8_is_a_character)
{
	/* Overlong, a surrogate, beyond U+10FFFF, cut short, and a lone continuation: RFC 3629. */
	static const char *const bad[] = { "\xc0\xaf",         "\xe0\x80\xaf", "\xed\xa0\x80",
					   "\xf4\x90\x80\x80", "\xe2\x82",     "\x80" };
	uint32_t code;

	for (size_t i = 0; i < LENGTH(bad); i++)
		assert_false(text_is_utf8(bad[i]));
	assert_int_equal(text_character("\xe2\x82\xac", &code), 3);
	assert_int_equal(code, 0x20ac);
	assert_false(text_is_printable("\xc2\x9b")); /* a terminal's control sequence introducer */
}

TEST(line_ends_of_any_kind_keep_their_count)
{
	static const char bytes[] = "a\r\nb\r\rc\r\r\nd\n\n";
	struct error error;
	char *text;

	assert_int_equal(text_decode("x", bytes, strlen(bytes), &text, &error), 0);
	assert_string_equal(text, "a\nb\n\nc\nd\n\n");
	free(text);
}

TEST(an_excerpt_ends_between_characters)
{
	char text[200] = "a";

	for (size_t i = 0; i < 60; i++)
		memcpy(text + 1 + 3 * i, "\u20ac", sizeof("\u20ac"));
	assert_contains(text_excerpt(text).text, "\u20ac...");
	assert_null(strchr(text_excerpt(text).text, '?'));
}

TEST(reals_are_written_in_few_digits)
{
	assert_string_equal(text_from_real(0.1).text, "0.1");
	assert_string_equal(text_from_real(2).text, "2.0");
	assert_string_equal(text_from_real(0.1 + 0.2).text, "0.30000000000000004");
}

TEST(the_nearest_word_is_guessed_and_no_far_one)
{
	struct guess near = { .word = "bcte" }, far = { .word = "colour" };

	guess_offer(&near, "wcet");
	guess_offer(&near, "bcet");
	guess_offer(&far, "policy");
	assert_string_equal(near.best, "bcet");
	assert_null(far.best);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_well_formed_utf8_is_a_character),
		cmocka_unit_test(line_ends_of_any_kind_keep_their_count),
		cmocka_unit_test(an_excerpt_ends_between_characters),
		cmocka_unit_test(reals_are_written_in_few_digits),
		cmocka_unit_test(the_nearest_word_is_guessed_and_no_far_one),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
