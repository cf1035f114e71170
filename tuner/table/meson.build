tuner_sources += files(
  'decoder.c',
  'exact.c',
  'genetic.c',
  'line.c',
  'network.c',
  'nogoods.c',
  'pairs.c',
  'problem.c',
  'ring.c',
  'solution.c',
  'synthesis.c',
  'terrain.c',
)
