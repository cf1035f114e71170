foreach name : ['cpulist', 'distribution', 'duration', 'histogram', 'listing', 'model', 'plan', 'result']
  unit_tests += {name: [files(name + '.c'), [common, every_key]]}
endforeach
