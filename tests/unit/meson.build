# Each directory adds { name: [sources, dependencies] } for its programs, which become test-NAME.
cmocka = dependency('cmocka')
unit_tests = {}
subdir('analysis')
subdir('common')

foreach name, test : unit_tests
  test(name, executable('test-' + name, test[0], dependencies: [cmocka, test[1]]), timeout: 300)
endforeach
