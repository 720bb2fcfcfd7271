# Rscript beside_limma.R FOLDER: limma's effects and rates, for the files of beside_limma.py.
suppressMessages(library(limma))
folder <- commandArgs(TRUE)[1]
read <- function(name) read.delim(file.path(folder, name), colClasses = "character")
samples <- read("samples.tsv")
contrasts <- read("contrasts.tsv")
values <- as.matrix(read.table(file.path(folder, "values.tsv")))

cell <- factor(paste(samples$class, samples$level))
design <- model.matrix(~ 0 + cell)
if (nlevels(cell) == 1) design <- matrix(1, length(cell))
mean_of <- function(class, level) {
  cells <- if (level == "") paste(class, unique(samples$level)) else paste(class, level)
  (levels(cell) %in% cells) / length(cells)
}
effect_in <- function(one, level) mean_of(one$tested, level) - mean_of(one$against, level)
weights <- sapply(split(contrasts, seq_len(nrow(contrasts))), function(one) {
  within <- effect_in(one, one$level)
  if (one$against_level == "") within else within - effect_in(one, one$against_level)
})

block <- if (anyDuplicated(samples$group)) samples$group
rho <- if (!is.null(block)) duplicateCorrelation(values, design, block = block)$consensus
fit <- lmFit(values, design, block = block, correlation = rho)
fit <- eBayes(contrasts.fit(fit, matrix(weights, ncol(design))), trend = TRUE)
errors <- fit$stdev.unscaled * sqrt(fit$s2.post)
write.table(
  cbind(fit$coefficients, errors, apply(fit$p.value, 2, p.adjust, "BH")),
  file.path(folder, "limma.tsv"),
  row.names = FALSE, col.names = FALSE, na = "nan"
)
