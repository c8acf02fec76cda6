"""Cases whose reads are split first and denoised after, by split_and_denoise.R."""

import os
import subprocess
from pathlib import Path, PurePosixPath

from ..errors import BuildError
from .reading import read_counts, read_text
from .thinning import thin_reads

SCRIPT = Path(__file__).with_name("split_and_denoise.R")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "RCPP_PARALLEL_NUM_THREADS": "1"}
HUMAN_SHARE = 0.4  # of each file's reads; part of the case's definition, since it decides which reads are split


def split_and_denoise(reads, length, denoisers):
    """The kept and the held table of each denoiser, from a folder with one SAMPLE.fastq[.gz] a sample."""
    command = ["Rscript", "--vanilla", SCRIPT, reads, str(length), *denoisers]
    result = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True)
    if result.returncode:
        raise BuildError(f"{SCRIPT.name} failed:\n{result.stderr.strip()}")
    return [read_counts(reads / f"{denoiser}_{part}.tsv") for denoiser in denoisers for part in ("kept", "held")]


def name_by_sample(folder):
    """The sample is the part of a file's name before the first underscore."""
    for file in sorted(folder.glob("*.fastq.gz")):
        file.rename(folder / f"{file.name.partition('_')[0]}.fastq.gz")


def mouse_sop(folder):
    name_by_sample(folder)
    return split_and_denoise(folder, 230, ["dada2", "pseudo", "unoise"])


def estuary_aransas(folder):
    name_by_sample(folder)
    return split_and_denoise(folder, 240, ["dada2"])


def human_body(folder):
    reads = folder / "reads"
    reads.mkdir()
    for sample, path in read_text(folder / "moving_pictures_manifest.tsv")["absolute-filepath"].items():
        source = folder / PurePosixPath(path).name
        if source.exists():  # the catalogue leaves out six of the manifest's files
            thin_reads(source, reads / f"{sample}.fastq", HUMAN_SHARE)
    return split_and_denoise(reads, 120, ["dada2"])
