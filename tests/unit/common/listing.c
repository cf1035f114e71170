#include <stdlib.h>

#include "common/listing.h"
#include "tests/unit/unit.h"

TEST(columns_align_by_characters_and_no_line_ends_in_blanks)
{
	struct listing *listing = listing_new("TASK\tBOUND\t<NOTE");
	json_t *values = json_pack("[i, s]", 1234567, "late");
	char *text;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	listing_cell(listing, "r\u00e9gler");
	listing_time(listing, json_array_get(values, 0));
	listing_value(listing, json_array_get(values, 1));
	listing_value(listing, json_array_get(values, 0));
	listing_time(listing, json_null());
	listing_cell(listing, "%s", "");
	listing_finish(listing, out);
	fclose(out);
	assert_string_equal(text, "TASK      BOUND  NOTE\n"
				  "r\u00e9gler   1.23ms  late\n"
				  "1234567       -\n");
	free(text);
	json_decref(values);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(columns_align_by_characters_and_no_line_ends_in_blanks),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
