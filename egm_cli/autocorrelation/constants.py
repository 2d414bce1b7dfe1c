"""The numbers that several parts of the package share. σ is the standard deviation of the field of the nuclei."""

from egm_cli.arrays import EPSILON

FIRST_DECAY = 4  # its length, times σ. A precession in a Gaussian field is then down to 3·10⁻⁴
RARE_FIELD = 3  # times σ. The field of the nuclei is seldom stronger
USUAL_TOLERANCE = 8e-3  # of C(0)
NEGLIGIBLE = USUAL_TOLERANCE / 4  # of C(0). A simplification that can change C by no more is made without a check

ROUNDING = 16 * EPSILON  # relative, of a number that took a few steps
LOST_IN_ROUNDING = 1e-13  # relative. A part of a tensor that is smaller is taken as zero
SINGLE_PRECISION = 2e-5  # of C(0): the least error of the compiled kernels
DRIFT = 2e-7  # of C(0), that their rounding adds in a step

MOST_ENTRIES = 256  # of nuclei, that are compared or followed one by one
AT_ONCE = 1 << 16  # numbers in a block of work, which then stays in the processor's cache
