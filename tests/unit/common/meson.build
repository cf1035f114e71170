foreach name : ['duration']
  unit_tests += {name: [files(name + '.c'), common]}
endforeach
