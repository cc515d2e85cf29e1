/* Stands in for libm's function NAME, of one or two ARGUMENTS, and calls that VERSION of it. */

#if ARGUMENTS == 1
#define PARAMETERS double x
#define VALUES x
#else
#define PARAMETERS double x, double y
#define VALUES x, y
#endif

double old_version(PARAMETERS);
__asm__(".symver old_version, " NAME "@" VERSION);

double wrapper(PARAMETERS) __asm__("__wrap_" NAME);
double wrapper(PARAMETERS) { return old_version(VALUES); }
