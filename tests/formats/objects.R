# Writes the R files that test_r.py reads, into the folder given. All the data is made up.
# Those in tests/data are copies of phyloseq.rds, experiment.rds and workspace.RData.
suppressPackageStartupMessages({
  library(Matrix)
  library(phyloseq)
  library(SingleCellExperiment)
})
setwd(commandArgs(TRUE)[1])
put <- function(name, value, ...) saveRDS(value, paste0(name, ".rds"), ...)

taxa <- c("OTU_1", "OTU_2", "OTU_3", "OTU_4")
samples <- c("007", "\u00e4", "c")
counts <- matrix(c(1L, 0L, 5L, 30L, 0L, 7L, 2L, 41L, 9L, 3L, 1L, 0L), 4, dimnames = list(taxa, samples))
ranks <- cbind(Kingdom = "Bacteria", Genus = c("Blautia", NA, "Rothia", "Dorea"))
rownames(ranks) <- taxa
about <- data.frame(
  dose = factor(c("low", "high", NA), c("low", "high")), age = c(31L, NA, 4L), ph = c(6.5, 7, 7.25),
  cage = c("1", "2", NA), ill = c(TRUE, FALSE, NA), day = as.Date(c("2020-01-31", NA, "2021-02-01")),
  row.names = samples
)
shares <- prop.table(counts, 2)

put("matrix", counts)
put("doubles", t(counts + 0), compress = "xz")
put("version2", counts, version = 2, compress = "bzip2")
put("uncompressed", counts, compress = FALSE)
put("latin1", `colnames<-`(counts, iconv(samples, "UTF-8", "latin1")))
put("totals", addmargins(as.table(counts)))
put("sparse", as(counts, "CsparseMatrix"))
put("sparse_rows", as(counts, "RsparseMatrix"))
put("triplets", as(counts, "TsparseMatrix"))
put("dense_s4", Matrix(counts, sparse = FALSE))
wide <- data.frame(counts, ranks, check.names = FALSE)
put("frame", wide)
put("s4_frame", DataFrame(wide, check.names = FALSE))
put("tibble", tibble::as_tibble(wide, rownames = "otu"))
with_ids <- data.frame(name = taxa, counts, row.names = NULL, check.names = FALSE)
put("picked_rows", rbind(with_ids[1, ], with_ids)[-1, ])
put("list", list(ranks = ranks, about = about, reads = counts))

study <- phyloseq(otu_table(counts, TRUE), tax_table(ranks), sample_data(about))
put("phyloseq", study)
put("phyloseq_rows", phyloseq(otu_table(t(counts), FALSE), tax_table(ranks), sample_data(about)))
shuffled <- study
shuffled@tax_table <- tax_table(ranks[4:1, ])
shuffled@sam_data <- sample_data(about[3:1, ])
put("shuffled", shuffled)
sequences <- Biostrings::DNAStringSet(setNames(c("ACGT", "AACC", "GGTT", "TTAA"), taxa))
tree <- ape::read.tree(text = "((OTU_1:1,OTU_2:1):1,(OTU_3:1,OTU_4:1):1);")
put("refseq", merge_phyloseq(study, sequences, tree))
put("otu_table", otu_table(t(counts), FALSE))
put("long", psmelt(phyloseq(otu_table(counts, TRUE), tax_table(ranks))))

assays <- list(relabundance = shares, counts = counts)
experiment <- SummarizedExperiment(assays, rowData = ranks, colData = about)
put("experiment", experiment)
put("ranged", SummarizedExperiment(
  list(as(counts, "CsparseMatrix")), colData = about,
  rowRanges = setNames(GRanges("chr", IRanges(1:4, 5), Kingdom = ranks[, 1], Genus = ranks[, 2]), taxa)
))
# The same parent class and the same kind of slots as the package of this name has.
Tree <- setClass("TreeSummarizedExperiment", contains = "SingleCellExperiment", slots = c(rowTree = "list", referenceSeq = "ANY"))
put("tree", Tree(SingleCellExperiment(assays, rowData = ranks, colData = about), rowTree = list(phylo = tree), referenceSeq = sequences))
put("two_assays", SummarizedExperiment(list(first = counts, second = 2L * counts, clr = log(counts + 1) - 1)))

save(counts, ranks, about, shares, file = "workspace.RData")
doubled <- 2 * counts
helper <- compiler::cmpfun(function(x) sapply(x, function(y) y + 1))
fit <- lm(ph ~ age, about)
huge <- 1:2e9
base <- list(.BaseNamespaceEnv, as.environment("package:stats"), as.raw(1:3), 1i, sum)
for (i in 1:1500) assign(paste0("n", i), i)
suppressWarnings(save(list = c("helper", "fit", "huge", "base", paste0("n", 1:1500), "experiment", "doubled"), file = "busy.RData"))

put("ranks", ranks)
put("about", about)
put("list", list(abund = as.data.frame(counts), tax = as.data.frame(ranks), metadata = about))
put("row_numbers", data.frame(age = about$age))
put("id_column", data.frame(age = about$age, SampleID = samples))
put("about_tibble", tibble::tibble(id = samples, age = about$age, nested = list(1, 2, 3)))
put("numbered", `dimnames<-`(counts, list(taxa, c(1e5, 2, 3.5) * 1:3)))
put("nameless", unname(counts))
put("missing", replace(counts, 2, NA))
put("per_million", transform_sample_counts(study, function(x) 1e6 * x / sum(x)))
put("logarithms", SummarizedExperiment(list(logcounts = log2(counts + 1))))
put("symmetric", forceSymmetric(as(counts[1:3, ], "CsparseMatrix")))
put("presence", counts > 0)
put("vast", structure(list(a = 1:2e9), class = "data.frame", row.names = c(NA, -2000000000L)))
put("ascii", counts, ascii = TRUE)
put("vector", 1:3)
