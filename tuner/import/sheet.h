/* Task tables as spreadsheets save them: one task a row, under a row of headings. */
#pragma once

#include "tuner/import/draft.h"
#include "tuner/import/import.h"

int sheet_import(struct draft *draft, const char *text, const struct import_options *options);
