#include <errno.h>
#include <stdlib.h>

#include "common/file/file.h"
#include "tuner/verbs/verbs.h"

static int deliver(const char *file, const char *output, struct error *error)
{
	if (output)
		return file_replace(output, file, error);
	fputs(file, stdout);
	return 0;
}

enum exit_status verb_import(const struct options *options)
{
	char *bytes, *file, *notes;
	struct error error;
	size_t size;
	int status;

	if (file_load(options->path, &bytes, &size, &error) < 0) {
		fprintf(stderr, "%s\n", error.text);
		return EXIT_INPUT;
	}
	status =
		import_convert(options->path, bytes, size, &options->import, &file, &notes, &error);
	fputs(notes, stderr);
	if (status == 0)
		status = deliver(file, options->output, &error);
	free(notes);
	free(file);
	free(bytes);
	if (status == 0)
		return EXIT_DONE;
	fprintf(stderr, "%s\n", error.text);
	return status == -ENODATA ? EXIT_REFUSED : EXIT_INPUT;
}
