foreach name : ['cpulist', 'distribution', 'duration', 'histogram', 'model', 'plan', 'result', 'table']
  unit_tests += {name: [files(name + '.c'), [common, every_key]]}
endforeach
