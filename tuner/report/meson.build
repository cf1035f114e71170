tuner_sources += files(
  'convergence.c',
  'html.c',
  'plot.c',
  'report.c',
  'summary.c',
  'tasks.c',
  'timeline.c',
  'verb.c',
)
