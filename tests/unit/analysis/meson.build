foreach name : ['bounds', 'headroom', 'properties']
  unit_tests += {'analysis-' + name: [files(name + '.c', 'sets.c'), common]}
endforeach
