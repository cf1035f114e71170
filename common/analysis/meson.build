common_sources += files('analysis.c', 'demand.c', 'headroom.c', 'level.c', 'response.c')
