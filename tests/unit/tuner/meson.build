foreach name : ['search', 'simulator']
  unit_tests += {'tuner-' + name: [files(name + '.c', 'rig.c', '../analysis/sets.c'), tuner]}
endforeach
