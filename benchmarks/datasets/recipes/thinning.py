"""Keep a random share of a FASTQ file's reads."""

import gzip
from collections import deque
from itertools import compress

LINES_PER_READ = 4


def uniform_numbers():
    """The numbers of glibc's random() from seed 1, scaled to [0, 1).

    The benchmark's reads were drawn with this generator, and it is spelled out so that every system draws the same.
    It is additive, x[i] = x[i - 3] + x[i - 31] modulo 2^32, and starts from the Park-Miller sequence.
    """
    start = [pow(16807, power, 2**31 - 1) for power in range(31)]
    state = deque(start + start[:3], maxlen=31)
    for _ in range(310):  # glibc discards ten rounds of the state
        state.append((state[-3] + state[-31]) % 2**32)
    while True:
        state.append((state[-3] + state[-31]) % 2**32)
        yield (state[-1] >> 1) / 2**31


def thin_reads(source, target, share):
    with gzip.open(source) as lines, target.open("wb") as thinned:
        reads = zip(*[lines] * LINES_PER_READ, strict=True)
        for read in compress(reads, (number < share for number in uniform_numbers())):
            thinned.writelines(read)
