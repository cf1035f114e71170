scdoc = find_program('scdoc', native: true, required: get_option('man'))
pages = run_command('sh', '-c', 'cd man && ls *.scd', check: true).stdout().split()

foreach source : scdoc.found() ? pages : []
  page = import('fs').stem(source)
  custom_target(page, input: 'man' / source, output: page, command: scdoc, feed: true,
    capture: true, install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach
