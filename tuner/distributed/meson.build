tuner_sources += files(
  'account.c',
  'annealed.c',
  'azketa.c',
  'deployment.c',
  'genome.c',
  'heuristic.c',
  'machines.c',
  'print.c',
)
