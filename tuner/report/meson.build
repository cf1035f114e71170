tuner_sources += files(
  'constraints.c',
  'convergence.c',
  'html.c',
  'plot.c',
  'report.c',
  'summary.c',
  'tasks.c',
  'timeline.c',
)
