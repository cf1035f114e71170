foreach name : ['ranks', 'search', 'simulator', 'tables']
  unit_tests += {'tuner-' + name: [files(name + '.c', 'rig.c', '../analysis/sets.c'), tuner]}
endforeach
