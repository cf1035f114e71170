completions = get_option('datadir') / 'bash-completion/completions'
install_data('takt', install_dir: completions)
foreach program : get_option('daemon') ? ['taktctl', 'taktd'] : []
  install_symlink(program, pointing_to: 'takt', install_dir: completions)
endforeach
