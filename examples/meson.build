shared_module('pid', 'pid.c', name_prefix: '', include_directories: public_headers,
  dependencies: libm)
executable('two-threads', 'two-threads.c', dependencies: client)

# Beside what they run, which they name by relative paths.
foreach name : ['pid.conf', 'two-threads.conf']
  import('fs').copyfile(name)
endforeach
