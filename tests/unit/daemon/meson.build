foreach name : [
  'gate',
  'oncpu',
  'probation',
  'profile',
  'stalls',
  'windows',
]
  unit_tests += {'daemon-' + name: [files(name + '.c'), daemon]}
endforeach
