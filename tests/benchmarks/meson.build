executable('bench-analysis', 'analysis.c', dependencies: common)
if get_option('daemon')
  executable('bench-switches', 'switches.c', dependencies: daemon)
endif
executable('bench-constraints', 'constraints.c', 'sandstrom.c', dependencies: tuner)
