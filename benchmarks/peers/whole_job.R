#!/usr/bin/env Rscript
# What a user would run in place of `analyze`, with phyloseq, vegan and LinDA.
# Rscript whole_job.R COUNTS METADATA TAXONOMY TREE FORMULA FOLDER
# apt-get install r-bioc-phyloseq r-cran-vegan r-cran-lmertest, and MicrobiomeStat from CRAN
suppressPackageStartupMessages({library(phyloseq); library(vegan); library(ggplot2)})
given <- setNames(as.list(commandArgs(TRUE)), c("counts", "metadata", "taxonomy", "tree", "formula", "folder"))
dir.create(given$folder, showWarnings = FALSE)
read <- function(path) data.frame(data.table::fread(cmd = paste("zcat -f", path), header = TRUE, colClasses = list(character = 1)), row.names = 1, check.names = FALSE)
keep <- function(table, name) data.table::fwrite(as.data.frame(table), file.path(given$folder, paste0(name, ".tsv")), sep = "\t", row.names = TRUE)
draw <- function(plot, name) ggsave(file.path(given$folder, paste0(name, ".pdf")), plot, width = 7, height = 5)

fixed <- lme4::nobars(as.formula(paste("~", given$formula)))
group <- all.vars(fixed)[1]
meta <- read(given$metadata)[all.vars(as.formula(paste("~", given$formula)))]
meta <- meta[complete.cases(meta) & rowSums(meta == "") == 0, , drop = FALSE]
meta$sample <- rownames(meta) # phyloseq cannot plot by a lone column
taxonomy <- read(given$taxonomy)
ranks <- t(sapply(strsplit(taxonomy[[1]], "; ?"), function(names) names[1:6]))
dimnames(ranks) <- list(rownames(taxonomy), c("Kingdom", "Phylum", "Class", "Order", "Family", "Genus"))
tree <- ape::multi2di(read_tree(given$tree)) # its UniFrac takes every node to have two children
study <- phyloseq(otu_table(as.matrix(read(given$counts)), taxa_are_rows = FALSE), sample_data(meta), tax_table(ranks), tree)
study <- prune_samples(sample_sums(study) >= 500, study)
meta <- data.frame(sample_data(study))

even <- rarefy_even_depth(study, quantile(sample_sums(study), 0.1, type = 1), rngseed = 1, verbose = FALSE)
even_meta <- data.frame(sample_data(even))
indices <- estimate_richness(even, measures = c("Observed", "Shannon", "Simpson"))
keep(indices, "diversity")
keep(do.call(rbind, lapply(indices, function(index) coef(summary(lm(update(fixed, index ~ .), cbind(even_meta, index)))))), "diversity_tests")
draw(plot_richness(even, group, measures = c("Observed", "Shannon", "Simpson")) + geom_boxplot(), "diversity")

for (metric in c("bray", "jaccard", "wunifrac")) {
  distances <- if (metric == "jaccard") distance(even, metric, binary = TRUE) else distance(even, metric)
  keep(as.matrix(distances), paste0("distances_", metric))
  axes <- ordinate(even, "PCoA", distances)
  keep(axes$vectors[, 1:10], paste0("ordination_", metric))
  draw(plot_ordination(even, axes, color = group), paste0("ordination_", metric))
  keep(adonis2(as.formula(paste("distances", deparse(fixed))), even_meta, by = "margin"), paste0("permanova_", metric))
  keep(permutest(betadisper(distances, even_meta[[group]]))$tab, paste0("dispersion_", metric))
}

counts <- t(as(otu_table(study), "matrix"))
genera <- rowsum(counts, apply(tax_table(study), 1, paste, collapse = ";")) # tax_glom takes minutes with a tree
top <- prop.table(genera, 2)[head(order(-rowSums(genera)), 10), ]
bars <- data.frame(genus = sub(".*;", "", rownames(top)), sample = rep(colnames(top), each = nrow(top)), share = c(top))
draw(ggplot(bars, aes(sample, share, fill = genus)) + geom_col(), "composition")
for (rank in c("counts", "genera")) {
  # A tenth of the samples is the filter that its authors advise. We test every taxon.
  fit <- MicrobiomeStat::linda(get(rank), meta, paste("~", given$formula), prev.filter = 0.1, verbose = FALSE)$output
  keep(do.call(rbind, fit), paste0("tests_", rank))
  draw(ggplot(fit[[1]], aes(log2FoldChange, -log10(pvalue), colour = reject)) + geom_point(), paste0("volcano_", rank))
}
