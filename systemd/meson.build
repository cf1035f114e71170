paths = {}
foreach name : ['bindir', 'sbindir', 'sysconfdir']
  paths += {name: get_option('prefix') / get_option(name)}
endforeach

# systemd looks under lib, whatever libdir is.
unit_directory = 'lib/systemd/system'
configure_file(input: 'takt.service.in', output: 'takt.service', configuration: paths,
  install_dir: unit_directory)
install_data('takt.socket', install_dir: unit_directory)
install_data('takt.sysusers', rename: 'takt.conf', install_dir: 'lib/sysusers.d')
meson.add_install_script('install-config', files('takt.conf'),
  paths['sysconfdir'] / 'takt/takt.conf')
