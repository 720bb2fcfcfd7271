"""The simulated series that a release is given, one for each design, and its catalog.

Each series has new samples beside it, for `predict` and `replicate`.
"""

import numpy as np
import pandas as pd

N_PROBES = 48
PROBES = [f"p{j}" for j in range(N_PROBES)]
SHIFTS = np.array([2.0, -1.6, 1.2, -1.0, 0.8, -0.7, 0.6, -0.5])  # of p0 to p7, in deviations
WIDENED, MODULE = [8, 9], list(range(10, 16))

CATALOG = """\
format_version: 1
results: results
analysis: {permutations: 19, resamples: 2, folds: 3, baselines: majority}
cluster: {workers: 1}
datasets:
  plain:
    description: p0 to p7 differ in level, p8 and p9 in spread, and p10 to p15 in co-expression
    source: series.zarr
    design: {response: tissue, classes: {normal: N, tumour: T}, expect_samples: 120}
    analysis: {gene_sets: sets.gmt, baselines: "majority,l1,ridge", authors_protocol: true}
    schedule: {cron: 0 2 * * 1, timezone: Europe/Oslo}
"""
DESIGNS = {
    "unequal": "{response: tissue}",
    "three": "{response: tissue}",
    "continuous": "{response: dose}",
    "survival": "{response: months, event: status}",
    "adjusted": "{response: tissue, adjust: [batch, age]}",
    "paired": "{response: tissue, group: patient}",
    "partly_paired": "{response: tissue, group: patient}",
    "mostly_single": "{response: tissue, group: patient}",
    "replicates": "{response: tissue, group: patient, adjust: batch}",
    "counts": "{response: tissue}",
    "noise": "{response: tissue}",
}


def sample_sheet(design, n_samples, rng):
    """Return the sample fields, and how far each sample shows the planted differences."""
    rows = np.arange(n_samples)
    strength, fields = rows % 2, {}
    match design:
        case "unequal":
            strength = (rows % 5 == 0) * 1
        case "three":
            strength = rows % 3
        case "continuous":
            strength = rng.uniform(0, 2, n_samples)
            return {"dose": np.round(10 * strength, 2)}, strength
        case "survival":
            death, end = rng.exponential(40 / 8**strength), rng.uniform(10, 60, n_samples)
            months, status = np.minimum(death, end).round(1), np.where(death < end, "dead", "alive")
            return {"months": months, "status": status}, strength
        case "adjusted":
            fields["batch"] = np.array(list("abc"))[rng.binomial(2, 0.35 + 0.3 * strength)]
            fields["age"] = np.round(rng.normal(55 + 5 * strength, 10))
        case "paired" | "partly_paired" | "mostly_single":
            paired_share = {"paired": 1.0, "partly_paired": 0.8, "mostly_single": 0.4}[design]
            patients = np.where(rows < paired_share * n_samples, rows // 2, rows)
            fields["patient"] = [f"P{patient}" for patient in patients]
        case "replicates":  # two arrays a patient, which are often in different batches
            strength = rows // 2 % 2
            fields["patient"] = [f"P{patient}" for patient in rows // 2]
            fields["batch"] = rng.choice(["a", "b"], n_samples)
    fields["tissue"] = np.array(["N", "T", "U"])[strength]
    return fields, strength * (design != "noise")


def deviations(fields, strength, rng):
    """(n_samples, N_PROBES) heavy-tailed noise, with the planted and the fields' effects."""
    z = 0.85 * rng.standard_t(6, (len(strength), N_PROBES))
    z[:, WIDENED] *= 0.4 + 1.2 * strength[:, None]
    module_factor = (strength > 0.5) * rng.standard_normal(len(strength))
    z[:, MODULE] = np.where(strength[:, None] > 0.5, 0.4, 1) * z[:, MODULE] + module_factor[:, None]
    z[:, : len(SHIFTS)] += np.outer(strength, SHIFTS)
    for field in ("patient", "batch"):
        if field in fields:
            levels, codes = np.unique(fields[field], return_inverse=True)
            z += 0.7 * rng.standard_normal((len(levels), N_PROBES))[codes]
    if "age" in fields:
        z += np.outer(fields["age"] - 55, rng.normal(0, 0.03, N_PROBES))
    return z


def write_series(values_file, sheet_file, design, n_samples, seed):
    """Linear values with a few gaps, or counts of unequal depth."""
    rng = np.random.default_rng(seed)
    fields, strength = sample_sheet(design, n_samples, rng)
    levels = 6 + 5 * (np.arange(N_PROBES) * 11 % N_PROBES) / N_PROBES
    values = 2 ** (levels + 0.5 * deviations(fields, strength, rng))
    if design == "counts":
        values = rng.poisson(values * rng.uniform(0.3, 3, (n_samples, 1)))
    else:
        values = np.where(rng.random(values.shape) < 0.01, np.nan, values.round(1))
    if design == "plain":
        fields["scan date (µ/日)"] = np.where(
            rng.random(n_samples) < 0.2 + 0.6 * strength, "5", "6"
        )
    samples = [f"s{seed}_{i}" for i in range(n_samples)]
    pd.DataFrame(values.T, PROBES, samples).to_csv(values_file, sep="\t", index_label="probe")
    pd.DataFrame({"sample": samples, **fields}).to_csv(sheet_file, sep="\t", index=False)


def write_inputs(lab):
    """Write all series, their gene symbols, some gene sets and data_catalog.yaml into ``lab``."""
    (lab / "new").mkdir()
    write_series(lab / "series.tsv", lab / "samples.tsv", "plain", 120, seed=0)
    catalog = CATALOG
    for seed, (name, design) in enumerate(DESIGNS.items(), start=1):
        write_series(lab / f"{name}.tsv", lab / f"{name}_samples.tsv", name, 60, seed)
        source = f"{{location: {name}.tsv, samples: {name}_samples.tsv, platform: symbols.tsv}}"
        catalog += f"  {name}:\n    source: {source}\n    design: {design}\n"
        if name == "counts":
            catalog += "    analysis: {normalise: counts}\n"
    (lab / "data_catalog.yaml").write_text(catalog)
    for seed, name in enumerate(["plain", *DESIGNS], start=100):
        (folder := lab / "new" / name).mkdir()
        write_series(folder / "new.tsv", folder / "new_samples.tsv", name, 30, seed)

    genes = [f"GENE{j}" for j in range(N_PROBES - 3)]
    symbols = {"probe": PROBES, "symbol": [*genes, "GENE20", "A /// B", ""]}
    pd.DataFrame(symbols).to_csv(lab / "symbols.tsv", sep="\t", index=False)
    sets = {"SHIFTED": genes[:10], "MODULE": genes[8:19], "OTHER": genes[15:35]}
    lines = ("\t".join([name, "simulated", *members]) + "\n" for name, members in sets.items())
    (lab / "sets.gmt").write_text("".join(lines))
