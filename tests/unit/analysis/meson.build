examples = declare_dependency(
  compile_args: '-DEXAMPLES="@0@"'.format(meson.project_source_root() / 'examples'))
foreach name : ['bounds', 'constraints', 'headroom', 'properties', 'verify', 'windows']
  unit_tests += {'analysis-' + name: [files(name + '.c', 'sets.c', 'ticks.c'), [common, examples]]}
endforeach
