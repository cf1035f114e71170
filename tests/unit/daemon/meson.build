foreach name : [
  'abi',
  'cadence',
  'cues',
  'gate',
  'gauges',
  'handover',
  'oncpu',
  'probation',
  'profile',
  'rhythm',
  'scan',
  'splitter',
  'stalls',
  'tally',
  'quota',
  'windows',
]
  unit_tests += {'daemon-' + name: [files(name + '.c'), daemon]}
endforeach
