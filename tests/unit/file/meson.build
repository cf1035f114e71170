foreach name : ['read', 'refusals', 'storage', 'text', 'write']
  unit_tests += {'file-' + name: [files(name + '.c'), [common, every_key]]}
endforeach
