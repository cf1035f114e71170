scdoc = find_program('scdoc', native: true, required: get_option('man'))
pages = ['takt.1', 'taktctl.1', 'libtakt.3', 'takt-plugin.3', 'takt.conf.5', 'taktd.8']

foreach page : scdoc.found() ? pages : []
  custom_target(page, input: 'man' / page + '.scd', output: page, command: scdoc, feed: true,
    capture: true, install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach

# The man pages cite these.
install_subdir(meson.current_source_dir(), strip_directory: true, exclude_directories: 'man',
  exclude_files: 'meson.build', install_dir: get_option('datadir') / 'doc/takt')
