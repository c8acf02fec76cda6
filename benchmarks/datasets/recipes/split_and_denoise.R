# Split each sample's reads in two, and denoise one part. The denoiser never sees a held read.
#
#   Rscript split_and_denoise.R FOLDER LENGTH DENOISER...
#
# FOLDER has one file of forward reads a sample, SAMPLE.fastq[.gz], and reads are cut to LENGTH.
# DENOISER is dada2, pseudo or unoise. Each writes two tables into FOLDER, with the MD5 of a sequence as its id:
#   DENOISER_kept.tsv  what the denoiser reports for the kept reads
#   DENOISER_held.tsv  the held reads that match each of its sequences exactly
#
# The tables' checksums depend on the order of the random draws.

suppressPackageStartupMessages({
  library(dada2)
  library(ShortRead)
})

SEED <- 1
MAX_READS <- 300000        # after filtering; above it every sample is thinned alike, to bound the time
KEPT_SHARE <- c(0.1, 0.5)  # drawn uniformly for each sample, so that depths vary
MIN_KEPT <- 200            # a sample with fewer kept reads is dropped
MIN_UNOISE <- 4            # UNOISE ignores a sequence with fewer reads in the sample
LEARN_BASES <- 2.5e6       # these two are below learnErrors' defaults, for speed
LEARN_ROUNDS <- 4
FASTQ <- "\\.fastq(\\.gz)?$"

filter_reads <- function(folder, len) {
  raw <- sort(list.files(folder, FASTQ, full.names = TRUE), method = "radix")
  ids <- sub(FASTQ, "", basename(raw))
  files <- setNames(file.path(tempdir(), "filtered", paste0(ids, ".fq")), ids)
  passed <- filterAndTrim(raw, files, truncLen = len, maxEE = 2, compress = FALSE, OMP = FALSE)[, "reads.out"]
  list(files = files[passed > 0], thin = min(1, MAX_READS / sum(passed)))
}

split_sample <- function(file, thin) {
  reads <- readFastq(file)
  reads <- reads[runif(length(reads)) < thin]
  share <- runif(1, KEPT_SHARE[1], KEPT_SHARE[2])
  keep <- runif(length(reads)) < share
  kept_file <- paste0(file, ".kept.fq")
  writeFastq(reads[keep], kept_file, compress = FALSE)
  sequences <- as.character(sread(reads))
  list(file = kept_file, kept = sequences[keep], held = sequences[!keep])
}

unoise <- function(sample) {
  sizes <- sort(table(sample$kept), decreasing = TRUE)
  input <- tempfile()
  output <- tempfile()
  writeLines(sprintf(">u%d;size=%d\n%s", seq_along(sizes), sizes, names(sizes)), input)
  status <- system2("vsearch", c("--cluster_unoise", shQuote(input), "--centroids", shQuote(output),
                                 "--minsize", MIN_UNOISE, "--threads 1 --quiet"))
  if (status != 0) stop("vsearch failed")
  found <- unname(as.character(readDNAStringSet(output)))
  setNames(as.integer(sizes[found]), found)
}

count_held <- function(samples, sequences) {
  counts <- lapply(samples, function(sample) tabulate(match(sample$held, sequences), length(sequences)))
  do.call(rbind, counts)
}

md5 <- function(sequence) {
  file <- file.path(tempdir(), "sequence")
  cat(sequence, file = file)
  tools::md5sum(file)
}

write_counts <- function(counts, sequences, path) {
  colnames(counts) <- vapply(sequences, md5, "", USE.NAMES = FALSE)
  write.table(data.frame(sample_id = rownames(counts), counts, check.names = FALSE), path,
              sep = "\t", quote = FALSE, row.names = FALSE)
}

arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
filtered <- filter_reads(folder, as.integer(arguments[2]))

set.seed(SEED)
samples <- lapply(filtered$files, split_sample, thin = filtered$thin)
samples <- Filter(function(sample) length(sample$kept) >= MIN_KEPT, samples)
files <- vapply(samples, `[[`, "", "file")
errors <- learnErrors(files, nbases = LEARN_BASES, MAX_CONSIST = LEARN_ROUNDS, randomize = TRUE)

for (denoiser in arguments[-(1:2)]) {
  denoised <- switch(denoiser,
    dada2 = dada(files, errors, verbose = 0),
    pseudo = dada(files, errors, pool = "pseudo", verbose = 0),
    unoise = lapply(samples, unoise),
    stop("there is no denoiser ", denoiser)
  )
  kept <- removeBimeraDenovo(makeSequenceTable(denoised), method = "consensus")
  sequences <- colnames(kept)
  write_counts(kept, sequences, file.path(folder, paste0(denoiser, "_kept.tsv")))
  write_counts(count_held(samples, sequences), sequences, file.path(folder, paste0(denoiser, "_held.tsv")))
}
