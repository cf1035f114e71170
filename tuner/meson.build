# The simulator's inner loop is compiled for each vector unit, and chosen at run time.
kernel_variants = {'portable': []}
if host_machine.cpu_family() == 'x86_64'
  kernel_variants += {
    'avx2': ['-mavx2', '-mpopcnt'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mpopcnt'],
  }
endif
kernels = []
foreach name, flags : kernel_variants
  kernels += static_library('kernel-' + name, 'simulation/kernel.c',
    c_args: flags + ['-DKERNEL=kernel_' + name], include_directories: root)
endforeach

tuner_sources = files(
  'emit.c',
  'import/csv.c',
  'import/draft.c',
  'import/heading.c',
  'import/import.c',
  'import/loose_json.c',
  'import/quantity.c',
  'import/rtapp.c',
  'import/rtapp_jobs.c',
  'import/rtapp_thread.c',
  'import/sheet.c',
  'options.c',
  'search/aims.c',
  'search/audsley.c',
  'search/islands.c',
  'search/judge.c',
  'search/ladder.c',
  'search/memetic.c',
  'search/meter.c',
  'search/moves.c',
  'search/packing.c',
  'search/paper.c',
  'search/placement.c',
  'search/polish.c',
  'search/ranks.c',
  'search/repair.c',
  'search/scales.c',
  'search/search.c',
  'search/seeds.c',
  'search/share.c',
  'search/space.c',
  'simulation/estimate.c',
  'simulation/feed.c',
  'simulation/objective.c',
  'simulation/replay.c',
  'simulation/scenario.c',
  'simulation/simulator.c',
  'simulation/trace.c',
  'simulation/window.c',
  'verbs/answer.c',
  'verbs/attempt.c',
  'verbs/distribute.c',
  'verbs/import.c',
  'verbs/inspect.c',
  'verbs/print.c',
  'verbs/report.c',
  'verbs/tabulate.c',
  'verbs/tune.c',
)
subdir('distributed')
subdir('report')
subdir('table')

tuner = declare_dependency(
  link_with: static_library('tuner', tuner_sources,
    c_args: ['-fno-math-errno', '-DTAKT_MODULES="@0@"'.format(modules)],
    link_whole: kernels, dependencies: [common, threads]),
  dependencies: [common, threads])
