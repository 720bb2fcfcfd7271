"""The names of the files that are read back from a run's directory."""

SUMMARY, DESIGN, MODEL = "summary.json", "study_design.json", "model.npz"
SAMPLES, RANKING, CONTRASTS = "samples.tsv", "ranking.tsv", "contrasts.tsv"
DIFFERENCES, PAIRS, DIFFERENCE_VALUES = "differences.tsv", "pairs.tsv", "difference_values.tsv"
GENES, GENE_VALUES = "genes.tsv", "gene_values.tsv"
