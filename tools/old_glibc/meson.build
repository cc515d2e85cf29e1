# glibc has given these functions new versions since 2.17, and a module that is linked to one loads
# on no older system. So the linker sends their calls to a wrapper, which calls the first version.
renewed = {'exp': 1, 'exp2': 1, 'log': 1, 'log2': 1, 'fmod': 2, 'hypot': 2, 'pow': 2}  # arguments
first_versions = {'x86_64': 'GLIBC_2.2.5', 'aarch64': 'GLIBC_2.17'}

first = first_versions.get(host_machine.cpu_family(), '')
if first != '' and cc.has_header_symbol('stdlib.h', '__GLIBC__')
  foreach name, arguments : renewed
    wrapper = static_library(
      'old_' + name,
      'wrapper.c',
      c_args: [
        f'-DNAME="@name@"',
        f'-DVERSION="@first@"',
        f'-DARGUMENTS=@arguments@',
        '-fno-lto',
      ],
      gnu_symbol_visibility: 'hidden',
    )
    libraries += declare_dependency(link_with: wrapper, link_args: f'-Wl,--wrap=@name@')
  endforeach
endif
