foreach name : [
  'windows',
]
  unit_tests += {'daemon-' + name: [files(name + '.c'), daemon]}
endforeach
