common_sources = files(
  'constraint.c',
  'cpulist.c',
  'distribution.c',
  'duration.c',
  'error.c',
  'histogram.c',
  'listing.c',
  'memory.c',
  'model.c',
  'network.c',
  'plan.c',
  'proof.c',
  'result.c',
  'slots.c',
  'work.c',
)
subdir('analysis')
subdir('file')

common_libraries = [libm, jansson, libconfig]
common = declare_dependency(
  link_with: static_library('common', common_sources,
    include_directories: root, dependencies: common_libraries),
  include_directories: root,
  dependencies: common_libraries)
