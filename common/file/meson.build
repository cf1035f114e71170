common_sources += files(
  'keys.c',
  'read.c',
  'read_distribution.c',
  'read_tasks.c',
  'read_work.c',
  'reader.c',
  'storage.c',
  'syntax.c',
  'text.c',
  'write.c',
)
