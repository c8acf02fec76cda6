# Writes the R files that test_r_studies.py reads, into the folder given. All the data is made up.
# The classes of packages that the tests do not install are made here, with the slots that those packages give them.
suppressPackageStartupMessages({
  library(phyloseq)
  library(SummarizedExperiment)
})
setwd(commandArgs(TRUE)[1])
put <- function(name, value) saveRDS(value, paste0(name, ".rds"))

taxa <- paste0("ASV", 1:4)
counts <- matrix(c(1L, 0L, 5L, 30L, 0L, 7L, 2L, 41L, 9L, 3L, 1L, 0L), 4, dimnames = list(taxa, c("a", "b", "c")))
ranks <- matrix(c("Blautia", "Dorea", "Rothia", "Gemella"), dimnames = list(taxa, "Genus"))
about <- data.frame(group = c("x", "y", "x"), row.names = colnames(counts))
tree <- ape::read.tree(text = "((ASV3:1,ASV1:2):3,(ASV2:4,ASV4:5):6):7;")
ape::write.tree(tree, "tree.nwk")
ape::write.nexus(tree, file = "tree.nex")
put("tree", tree)
bases <- setNames(paste0(strrep("ACGT", 8), c("A", "CN", "GRY", "T")), taxa)

run <- function(counts, ...) phyloseq(otu_table(counts, TRUE), ...)
put("phyloseq", run(counts, tax_table(ranks), sample_data(about), tree, Biostrings::DNAStringSet(bases)))
put("postorder", run(counts, ape::reorder.phylo(tree, "postorder")))
put("no_lengths", run(counts, `$<-`(tree, "edge.length", NULL)))
put("negative", run(counts, `$<-`(tree, "edge.length", tree$edge.length - 3)))
put("second_run", run(`colnames<-`(counts, 1:3), Biostrings::DNAStringSet(setNames(rev(bases), taxa))))

microtable <- structure(new.env(), class = c("microtable", "R6"))
microtable$self <- microtable
microtable$tidy_dataset <- function() self
microtable$otu_table <- as.data.frame(counts)
microtable$sample_table <- about[3:1, , drop = FALSE]
microtable$tax_table <- as.data.frame(ranks)[4:1, , drop = FALSE]
microtable$phylo_tree <- tree
microtable$rep_fasta <- strsplit(bases, "")
put("microtable", microtable)

annotated <- function(frame) Biobase::AnnotatedDataFrame(as.data.frame(frame))
put("eset", Biobase::ExpressionSet(counts, annotated(about), annotated(cbind(ranks, bases))))

Tree <- setClass("Tree", contains = "SummarizedExperiment", slots = c(rowTree = "list", rowLinks = "ANY", referenceSeq = "ANY"))
linked <- function(nodes, which = "phylo", about_samples = about) Tree(
  SummarizedExperiment(list(counts = counts), rowData = ranks, colData = about_samples),
  rowTree = list(other = ape::rtree(4), phylo = `$<-`(tree, "tip.label", rev(taxa))),
  rowLinks = DataFrame(nodeNum = nodes, whichTree = which), referenceSeq = unname(Biostrings::DNAStringSet(bases))
)
tips <- match(taxa, tree$tip.label)
put("linked", linked(tips))
put("inner_nodes", linked(c(6L, 3L, 3L, NA)))
put("two_trees", linked(tips, c("phylo", "phylo", "phylo", "other")))

Experiments <- setClass("Experiments", slots = c(listData = "list"))
Multi <- setClass("Multi", slots = c(ExperimentList = "ANY", colData = "ANY", sampleMap = "ANY"))
multi <- function(microbiota) Multi(
  ExperimentList = Experiments(listData = list(metabolites = counts * pi * 100, microbiota = microbiota)),
  colData = DataFrame(group = c("y", "x"), age = c(40, 30), row.names = c("mouse2", "mouse1")),
  sampleMap = DataFrame(
    assay = factor(rep(c("metabolites", "microbiota"), each = 3)), colname = c("a", "b", "c", "c", "b", "a"),
    primary = c("mouse2", "mouse1", "mouse1", "mouse1", "mouse2", "mouse1")
  )
)
put("multi", multi(linked(tips)))
put("multi_matrix", multi(counts))
put("multi_differing", multi(linked(tips, about_samples = `$<-`(about, "age", 1:3))))

times <- c("2021-06-01 09:00", "2021-12-01 00:30", NA)
put("auckland", cbind(about, at = as.POSIXct(times, "Pacific/Auckland")))
put("zoneless", cbind(about, at = .POSIXct(as.numeric(as.POSIXct(times, "Pacific/Auckland")), "")))
