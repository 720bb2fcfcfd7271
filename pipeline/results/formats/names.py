"""The names of the files that are read back from a run's directory."""

SUMMARY, DESIGN, MODEL = "summary.json", "study_design.json", "model.npz"
SAMPLES, RANKING, CONTRASTS = "samples.tsv", "ranking.tsv", "contrasts.tsv"
DIFFERENCES, PAIRS, DIFFERENCE_VALUES = "differences.tsv", "pairs.tsv", "difference_values.tsv"
GENES, GENE_VALUES = "genes.tsv", "gene_values.tsv"
CONTRAST_POINTS, LISTS = "contrast_points.tsv", "lists"


def list_file(contrast: str, suffix: str = ".tsv") -> str:
    """The path of a contrast's list of genes."""
    return f"{LISTS}/{contrast}{suffix}"
