common_sources += files(
  'analysis.c',
  'blocking.c',
  'demand.c',
  'earliest.c',
  'headroom.c',
  'latest.c',
  'level.c',
  'margins.c',
  'phasing.c',
  'response.c',
  'verify.c',
)
