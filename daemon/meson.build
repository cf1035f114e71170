subdir('client')

bpf_compiler = find_program('clang')
bpftool = find_program('bpftool', '/usr/sbin/bpftool')
libbpf = dependency('libbpf', version: '>= 1.0')
libsystemd = dependency('libsystemd', version: '>= 246')

# The BPF target has no system headers of its own, so it borrows asm/types.h from the host's.
multiarch = run_command(cc.cmd_array(), '-print-multiarch', check: false).stdout().strip()
trace_object = custom_target('trace.bpf.o',
  input: 'trace/bpf/trace.bpf.c',
  output: 'trace.bpf.o',
  depfile: 'trace.bpf.d',
  command: [bpf_compiler, '-target', host_machine.endian() == 'big' ? 'bpfeb' : 'bpfel',
    '-O2', '-g', '-Wall', '-Werror', '-I', meson.project_source_root(),
    '-ffile-prefix-map=' + meson.project_source_root() + '=.', '-fdebug-compilation-dir=.',
    '-idirafter', libbpf.get_variable('includedir'), '-idirafter', '/usr/include' / multiarch,
    '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@'])
trace_skeleton = custom_target('trace.skel.h',
  input: trace_object,
  output: 'trace.skel.h',
  command: [bpftool, 'gen', 'skeleton', '@INPUT@'],
  capture: true)
interfaces = custom_target('interfaces.h',
  input: ['control/io.takt.varlink', 'control/org.varlink.service.varlink'],
  output: 'interfaces.h',
  command: [find_program('control/embed'), '@INPUT@'],
  capture: true)

daemon_sources = files(
  'control/access.c',
  'control/control.c',
  'control/listener.c',
  'control/metrics.c',
  'control/status.c',
  'control/varlink.c',
  'ctl/ask.c',
  'ctl/discover.c',
  'ctl/show.c',
  'ctl/watch.c',
  'kernel/child.c',
  'kernel/errand.c',
  'kernel/machine.c',
  'kernel/privilege.c',
  'kernel/scan.c',
  'kernel/sysfile.c',
  'kernel/thread.c',
  'log.c',
  'loop/gate.c',
  'loop/history.c',
  'loop/loop.c',
  'loop/probation.c',
  'loop/requests.c',
  'loop/search.c',
  'loop/store.c',
  'loop/trial.c',
  'loop/trigger.c',
  'measure/cadence.c',
  'measure/feed.c',
  'measure/misses.c',
  'measure/oncpu.c',
  'measure/profile.c',
  'measure/recent.c',
  'measure/splitter.c',
  'measure/stalls.c',
  'measure/tally.c',
  'measure/timeline.c',
  'measure/windows.c',
  'service.c',
  'state.c',
  'tasks/adopt.c',
  'tasks/attach.c',
  'tasks/changeover.c',
  'tasks/collect.c',
  'tasks/guard.c',
  'tasks/journal.c',
  'tasks/launch.c',
  'tasks/lifeline.c',
  'tasks/objective.c',
  'tasks/plugin.c',
  'tasks/programs.c',
  'tasks/revision.c',
  'tasks/runner.c',
  'tasks/system.c',
  'tasks/timetable.c',
  'tasks/view.c',
  'trace/trace.c',
)

daemon_libraries = [common, threads, libbpf, libsystemd, dependency('liburcu-qsbr'),
  dependency('dl')]
daemon = declare_dependency(
  link_with: static_library('daemon', daemon_sources, trace_skeleton, interfaces,
    c_args: '-DTAKT_BINDIR="@0@"'.format(get_option('prefix') / get_option('bindir')),
    dependencies: daemon_libraries),
  dependencies: daemon_libraries)
